"""One module for each thing that users ask for. Each joins `runs` to `report`."""
