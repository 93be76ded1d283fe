"""Files to readings: `reports` reads one drive's report, and `tables` many drives in rows."""
