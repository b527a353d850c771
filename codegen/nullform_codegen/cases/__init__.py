"""The test cases that compare any kind of receiver's C with its integer model."""
