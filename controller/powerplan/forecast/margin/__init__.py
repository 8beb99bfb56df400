"""The safety margin above the point forecast, calibrated by a backtest."""
