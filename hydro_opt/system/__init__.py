"""The description of a hydro system, and its checks."""

from hydro_opt.system.network import Link, Network, System

__all__ = ["Link", "Network", "System"]
