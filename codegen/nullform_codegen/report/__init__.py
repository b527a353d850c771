"""report.html: all of a build's evidence on one self-contained page."""
