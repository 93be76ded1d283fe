"""Proof that a target computes what the host evaluated."""

from ..codegen.vectors.reference import Drive, Reading
from .conformance import Verification, verify
from .connection import connect
from .link.remote_drive import RemoteDrive
from .target import TargetOptions

__all__ = ["Drive", "Reading", "RemoteDrive", "TargetOptions", "Verification", "connect", "verify"]
