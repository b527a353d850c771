"""What the C costs on a CPU, and whether that CPU keeps up."""
