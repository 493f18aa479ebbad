"""Tables whose columns have types: DataFrames, Parquet, LeRobot, workbooks and PX4 ULog."""
