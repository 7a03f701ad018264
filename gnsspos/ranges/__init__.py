"""The range model: from observations and products to `Rows`. It knows no filter."""
