"""The `suntech lab` command, which starts JupyterLab and opens each notebook's console."""
