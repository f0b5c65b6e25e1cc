"""Speed, memory and survival beside the peers. `make bench` runs it all."""
