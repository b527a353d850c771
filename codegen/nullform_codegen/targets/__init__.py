"""The generated C on emulated flight processors."""
