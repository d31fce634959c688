"""Samples of organics: from canisters, tubes and online chromatographs to factors, ratios and sources."""
