"""Testing a trained model."""

from collections.abc import Iterable, Mapping, Sequence

from sleepzoo.core.errors import warn
from sleepzoo.core.files import StrPath
from sleepzoo.core.model import Model
from sleepzoo.datasets.base import Dataset
from sleepzoo.training import facts
from sleepzoo.training.corpus import Corpus, Data, open_datasets, read_corpora
from sleepzoo.training.prediction import Prediction, tally_by_subject
from sleepzoo.training.progress import progress_bar
from sleepzoo.training.report import write_report
from sleepzoo.training.results import Evaluation
from sleepzoo.training.tally import Tally
from sleepzoo.zoo.config import UNNAMED
from sleepzoo.zoo.factory import resolve


def evaluate(model: Model | str, data: Data, *, output: StrPath | None = None) -> Evaluation:
    """Stage scored nights as `stage` does, and measure the agreement. Each epoch counts once.

    Args:
        model: The name of a model with weights, which runs on the best device; or a model, which
            runs on its own.
        data: One dataset or several, which are pooled, such as "folder:DIR".
        output: A folder for the result as JSON, as a table and as figures.
    """
    datasets, trained = open_datasets(data), resolve(model)
    if trained is not model:
        from accelerate import PartialState

        trained.to(PartialState().device)
    name = model if isinstance(model, str) else name_of(trained)
    corpora = read_corpora(datasets, trained)
    evaluation = summarise(
        name,
        trained,
        datasets,
        [score(trained, corpora)],
        known=facts.known_subjects(trained.provenance, corpora),
    )
    if output is not None:
        write_report([evaluation], output)
    return evaluation


def name_of(model: Model) -> str:
    return model.spec if model.definition.name == UNNAMED else model.definition.name


def score(model: Model, corpora: Iterable[Corpus]) -> dict[str, Tally]:
    """The tally of each subject who has a scored epoch."""
    nights = [night for corpus in corpora for night in corpus.nights if (night.codes >= 0).any()]
    with progress_bar("Testing") as advance:

        def predict(index: int) -> Prediction:
            advance(index, len(nights))
            return Prediction.of(model, nights[index])

        return tally_by_subject(map(predict, range(len(nights))))


def summarise(
    name: str,
    model: Model,
    datasets: Sequence[Dataset],
    folds: Sequence[Mapping[str, Tally]],
    *,
    known: set[str],
    split: str = "",
) -> Evaluation:
    """Make an evaluation, and warn if the weights have seen `known` test subjects before."""
    data = tuple(dict.fromkeys(dataset.name for dataset in datasets))
    evaluation = Evaluation(
        name=name,
        data=data,
        protocol=f"{split} {facts.trimming(datasets)}".strip(),
        simulated=any(dataset.simulated for dataset in datasets),
        known_subjects=len(known),
        published=tuple(row for row in model.definition.published if row.dataset in data),
        _folds=folds,
    )
    if known:
        warn(
            f"{name} was trained or validated on {len(known)} of the {evaluation.subjects} test "
            f"subjects, such as {min(known)}, so its figures are too good. Leave them out with "
            "the dataset's option exclude=[...]."
        )
    return evaluation
