"""The built-in models; README.md holds their card and credits."""
