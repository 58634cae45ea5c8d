"""Arrays, files and the process's own settings: nothing here knows of a model."""
