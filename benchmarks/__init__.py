"""Speed and memory, each case beside a peer in one run. See docs/performance.md."""
