"""The Utility strategy of Spirin et al. (Section 7): no central plan and no connectivity constraint."""
