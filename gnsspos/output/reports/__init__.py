"""What people read: the summary and the HTML report."""
