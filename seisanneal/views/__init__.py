"""Private: plots, the report and the dashboard, all drawn from a store."""
