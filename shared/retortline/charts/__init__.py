"""Plans as SVG charts, for the command line and the console."""
