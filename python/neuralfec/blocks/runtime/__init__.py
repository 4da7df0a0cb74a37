"""What all blocks stand on: framing, tags, PDUs, queues and failure."""
