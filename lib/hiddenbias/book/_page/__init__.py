"""What a page calls: displays, comparison with print, exercises and explorers."""
