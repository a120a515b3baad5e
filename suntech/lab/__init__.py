"""`suntech lab`: JupyterLab in a working folder, where each notebook opens its console."""
