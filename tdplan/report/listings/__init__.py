"""The report's tables and remarks in words, once for both the terminal and the page."""

from tdplan.report.listings.blocks import Block, Listing, Note

__all__ = ["Block", "Listing", "Note"]
