"""Files in the layouts that exchanges take and give."""
