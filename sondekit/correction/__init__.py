"""A correction that is learned from stations. docs/correction.md has the method."""
