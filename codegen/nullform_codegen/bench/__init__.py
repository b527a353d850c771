"""The compiled C against recordings, scans and a simulated antenna."""
