"""What backtests and daily operation share: scenarios for offers, and the score of a run."""
