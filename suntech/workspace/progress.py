"""Progress of a long job, as a bar or to a panel's callback."""

import contextlib
from collections.abc import Callable, Iterator

Progress = Callable[[int, int], None]


@contextlib.contextmanager
def progress_bar(progress: Progress | bool, unit: str) -> Iterator[Progress]:
    """A (done, total) callback: the one given, a bar for True, or nothing for False."""
    if callable(progress):
        yield progress
        return
    from tqdm.auto import tqdm

    with tqdm(unit=unit, disable=not progress) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show
