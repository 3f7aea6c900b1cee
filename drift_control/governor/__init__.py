"""The one step between the reference and the controller that eases, ends or resumes a drift."""
