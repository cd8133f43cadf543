"""Controllers that are outside simulators, and local controllers under the central one."""
