"""What each command does with a study: backtest, live, schedule, fleet and water values."""
