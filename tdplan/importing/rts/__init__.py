"""Data sets in the layout of RTS-GMLC: a folder of source tables, with pointers to files of time series."""
