"""Private: what the report and the dashboard show of this method."""
