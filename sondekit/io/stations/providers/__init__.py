"""The files of weather services and loggers: for each, its sign, its names and its habits."""
