"""The notebooks and sample data that come with the package."""

from pathlib import Path

from suntech.errors import FileError

_PACKAGE = Path(__file__).parent.parent


def shipped_folder(name: str) -> Path:
    """`notebooks` or `data`: inside an installed wheel, or at the top of a checkout."""
    packed = _PACKAGE / "_shipped" / name
    return packed if packed.is_dir() else _PACKAGE.parent / name


def sample_path(name: str) -> Path:
    """Path of a sample file, such as `SurveyReport-sample.csv`."""
    folder = shipped_folder("data")
    if not (folder / name).is_file():
        known = ", ".join(sorted(path.name for path in folder.iterdir()))
        raise FileError(f"There is no sample named {name}. The samples are: {known}.")
    return folder / name
