"""One solve: it picks one process or many, and alone awards `optimal`."""
