"""Exports: a model as constant tables beside a hand-written runtime."""

from .c.export import export_c
from .verilog.export import export_verilog

__all__ = ["export_c", "export_verilog"]
