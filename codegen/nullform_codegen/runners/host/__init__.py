"""The C on this computer: loaded through cffi, or in a child process."""
