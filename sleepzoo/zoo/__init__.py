"""Model folders, their cards, the Hugging Face Hub and export."""
