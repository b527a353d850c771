"""Where the C is built and run: this computer, and emulated CPUs."""
