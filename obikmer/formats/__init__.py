"""Private. Other people's file formats: sequences, compression, tables, histograms, trees and plots."""
