import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from sleepzoo import SleepzooError
from sleepzoo.datasets.opening import open_dataset
from tests.datasets.miniatures import CODES, write_miniature

pytestmark = pytest.mark.filterwarnings("ignore:.*do not compare with published")
PSG = "sleep-cassette/SC4001E0-PSG.edf"


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path[1:]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        server.requests.append((name, start))
        if name not in server.files or start >= len(server.files[name]):
            self.send_error(416 if name in server.files else 404)
            return
        body = server.files[name][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: server.cut_after] if name == PSG else body)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    write_miniature("sleep-edf-20", folder, 2)
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.edf")}
    lines = [f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()]
    return files | {"SHA256SUMS.txt": "".join(lines).encode()}


@pytest.fixture
def server(corpus, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Mirror) as mirror:
        mirror.files, mirror.requests, mirror.cut_after = dict(corpus), [], None
        mirror.ranges = True
        threading.Thread(target=mirror.serve_forever, args=[0.01], daemon=True).start()
        yield mirror
        mirror.shutdown()


def data(server, folder=None, options="download=true, only=SC4001"):
    text = f"sleep-edf-20(url=http://127.0.0.1:{server.server_port}, {options})"
    return open_dataset(f"{text}:{folder}" if folder else text)


def test_only_the_selected_nights_are_fetched_and_only_once(server, nights, cache):
    (night,) = nights(data(server))
    assert night.codes.tolist() == CODES.tolist()
    assert (cache / "sleep-edf" / PSG).read_bytes() == server.files[PSG]
    assert len(server.requests) == 3
    assert data(server).records == data(server, options="download=false").records
    assert len(server.requests) == 3


def test_nothing_is_fetched_unasked(server, tmp_path):
    with pytest.raises(SleepzooError, match="no night"):
        _ = data(server, tmp_path, "download=false").records
    assert not server.requests


@pytest.mark.parametrize("ranges", [True, False])
def test_a_broken_download_resumes(ranges, server, tmp_path):
    server.cut_after = 1000
    with pytest.raises(SleepzooError, match="again to resume"):
        _ = data(server, tmp_path).records
    assert not (tmp_path / PSG).exists()
    server.cut_after, server.ranges = None, ranges
    assert data(server, tmp_path).records[0].recording.read_bytes() == server.files[PSG]
    assert server.requests[-1] == (PSG, 3000 if ranges else 0)


def test_a_wrong_file_is_never_kept_and_a_damaged_one_is_replaced(server, corpus, tmp_path):
    server.files[PSG] = b"something else"
    with pytest.raises(SleepzooError, match="does not match its checksum"):
        _ = data(server, tmp_path).records
    assert not list(tmp_path.rglob("*PSG*"))
    server.files[PSG] = corpus[PSG]
    data(server, tmp_path).records[0].recording.write_bytes(b"damaged")
    assert data(server, tmp_path).records[0].recording.read_bytes() == corpus[PSG]


def test_a_listing_cannot_lead_out_of_the_folder(server, tmp_path):
    server.files["SHA256SUMS.txt"] = server.files["SHA256SUMS.txt"].replace(b" ", b" ../")
    with pytest.raises(SleepzooError, match="lists no file"):
        _ = data(server, tmp_path / "inner").records


def test_a_missing_file_is_reported(server, tmp_path):
    del server.files[PSG]
    with pytest.raises(SleepzooError, match="404"):
        _ = data(server, tmp_path).records
