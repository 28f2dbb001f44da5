"""What every stage uses: arrays, options, the time limit and signals."""
