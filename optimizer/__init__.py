"""The science of hmoea, as a library."""
