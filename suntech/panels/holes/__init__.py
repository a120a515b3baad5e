"""The hole panel: from surveys to checks, pictures, oriented core and exports."""
