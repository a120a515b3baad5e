"""The notebooks and sample data that come with the package."""

from pathlib import Path

from suntech.errors import FileError

_PACKAGE = Path(__file__).parent.parent


def shipped_folder(name: str) -> Path:
    """Return the folder `notebooks` or `data`, in the installed package or in a checkout."""
    packed = _PACKAGE / "_shipped" / name
    return packed if packed.is_dir() else _PACKAGE.parent / name


def sample_path(name: str) -> Path:
    """Return the path of a sample file that comes with suntech.

    Parameters
    ----------
    name : str
        The file's name, such as "SurveyReport-sample.csv".

    Returns
    -------
    pathlib.Path
        The file.

    Raises
    ------
    FileError
        If there is no such sample. The message lists the samples.

    Examples
    --------
    >>> import suntech as st
    >>> st.sample_path("SurveyReport-sample.csv").is_file()
    True
    """
    folder = shipped_folder("data")
    if not (folder / name).is_file():
        known = ", ".join(sorted(path.name for path in folder.iterdir()))
        raise FileError(f"There is no sample named {name}. The samples are: {known}.")
    return folder / name
