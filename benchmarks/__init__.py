"""Speed, memory and accuracy, measured. See docs/performance.md."""
