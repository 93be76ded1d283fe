"""Exports: a model as C or as Verilog."""

from .c.export import export_c
from .verilog.export import export_verilog

__all__ = ["export_c", "export_verilog"]
