"""From a design to files, simulators and synthesis tools."""
