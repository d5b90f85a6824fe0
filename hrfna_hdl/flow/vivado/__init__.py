"""Vivado: the files that it is given, running it, and the reports that it writes."""
