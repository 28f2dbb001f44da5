"""What proposes: smaller boxes, rows, bounds, splits and designs. Each is a line in `qgsolve/repertoire.py`."""
