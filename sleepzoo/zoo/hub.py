"""Pushing models to the Hugging Face Hub, pulling them into folders, and listing them."""

import tempfile
from pathlib import Path

from sleepzoo.core.errors import SleepzooError, warn
from sleepzoo.core.files import StrPath
from sleepzoo.core.model import Model
from sleepzoo.zoo.card import CARD, is_generated, render_card
from sleepzoo.zoo.config import CONFIG, LIBRARY, read_config
from sleepzoo.zoo.download import hub_errors
from sleepzoo.zoo.factory import HUB, locate
from sleepzoo.zoo.folder import failing_as, load, save, weights_path, write_folder
from sleepzoo.zoo.weights import WEIGHTS


def push_to_hub(model: Model | str, repo: str, *, private: bool = False) -> str:
    """Upload a model and its card in one commit, with huggingface_hub's login.

    A card on the Hub that its owner wrote or edited is kept.

    Args:
        model: A model, or what `create` takes, such as "local-dir:DIR". Of a folder, only the
            three files of the model are sent.
        repo: "owner/name"; it is made if need be.
        private: Make the repo private. An existing public repo is then refused.

    Returns:
        "hf-hub:owner/name@commit", which `create` takes.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = locate(model) if isinstance(model, str) else save(model, scratch)
        with failing_as(f"Cannot push to {repo}"):
            load(folder, quiet=True)  # what cannot be loaded must not be published
            with hub_errors():
                return _push(folder, repo.removeprefix(HUB), private)


def pull(source: str, folder: StrPath | None = None) -> Path:
    """Download "owner/name@revision" or "name.tag" into the cache, and copy it to `folder`."""
    if "/" in source and ":" not in source:
        source = HUB + source
    cached = locate(source)
    with failing_as(f"Cannot pull {source}"):
        config = read_config(cached)
        if folder is None:
            return cached
        weights = weights_path(cached, config).read_bytes()
        card = _own_card(cached)
        if source.startswith(HUB):
            with hub_errors():
                card = _card_on_hub(source.removeprefix(HUB).partition("@")[0], cached.name)
    return write_folder(folder, config, weights, None if card and is_generated(card) else card)


def list_hub_models(limit: int = 1000) -> list[str]:
    """The sleepzoo models on the Hub as "hf-hub:owner/name", the most downloaded first."""
    from huggingface_hub import HfApi

    with failing_as("Cannot list the Hub's models"), hub_errors():
        found = HfApi().list_models(filter=LIBRARY, sort="downloads", limit=limit)
        return [HUB + model.id for model in found]


def _push(folder: Path, repo: str, private: bool) -> str:
    from huggingface_hub import CommitOperationAdd, HfApi

    if repo.count("/") != 1 or "@" in repo or ":" in repo:
        raise SleepzooError("write the repo as owner/name, with no revision.")
    api = HfApi(token=True)
    api.create_repo(repo, private=private or None, exist_ok=True)
    before = api.model_info(repo)
    if private and not before.private:
        raise SleepzooError("it exists and is public. Make it private, or choose another name.")
    present = {file.rfilename for file in before.siblings or ()}
    if present & {CONFIG, WEIGHTS}:
        _check_is_ours(repo, before.sha, present)

    config = read_config(folder)
    files: dict[str, Path | bytes] = {
        CONFIG: config.encode(),
        WEIGHTS: weights_path(folder, config),
    }
    card = _own_card(folder)
    if card is None or is_generated(card):
        card = render_card(config, HUB + repo)
    theirs = _card_on_hub(repo, before.sha) if CARD in present else None
    if not theirs or theirs == card or is_generated(theirs):
        files[CARD] = card.encode()
    else:
        warn(f"The card of {repo} was edited, so it is kept. Check that it fits the new weights.")
    commit = api.create_commit(
        repo,
        [CommitOperationAdd(name, content) for name, content in files.items()],
        commit_message=f"Upload {config.full_name}",
        parent_commit=before.sha,  # an edit made meanwhile fails the push and is not lost
    )
    return f"{HUB}{repo}@{commit.oid}"


def _check_is_ours(repo: str, commit: str | None, present: set[str]) -> None:
    from huggingface_hub import hf_hub_download

    try:
        if CONFIG not in present:
            raise SleepzooError
        read_config(Path(hf_hub_download(repo, CONFIG, revision=commit)).parent)
    except SleepzooError:
        raise SleepzooError(
            f"it holds a model that this sleepzoo does not read. Choose another name, or delete "
            f"its {CONFIG} and {WEIGHTS} first."
        ) from None


def _own_card(folder: Path) -> str | None:
    """A folder's README.md, if it is a model card and not the notes of some project."""
    path = folder / CARD
    text = path.read_text("utf-8", "replace") if path.is_file() else ""
    return text if f"library_name: {LIBRARY}" in text else None


def _card_on_hub(repo: str, commit: str | None) -> str | None:
    from huggingface_hub import errors, hf_hub_download, is_offline_mode

    try:
        path = hf_hub_download(repo, CARD, revision=commit)
    except errors.EntryNotFoundError as error:
        if isinstance(error, errors.RemoteEntryNotFoundError) or is_offline_mode():
            return None
        raise
    return Path(path).read_text("utf-8", "replace")
