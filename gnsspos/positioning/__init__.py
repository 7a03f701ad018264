"""The filters: from `Rows` to a `Run`. They know no file and no orbit."""
