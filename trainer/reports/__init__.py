"""Results for people to read: explanations, inspection, plots and the HTML page."""
