"""The `sleepzoo` command. Its modules import what is heavy inside each command."""
