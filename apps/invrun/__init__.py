"""What runs the study: blocks, workers, the output folder, papermill and the pages."""
