"""AMPL's `.nl` format, text and binary, as David Gay describes it in "Writing .nl Files"."""
