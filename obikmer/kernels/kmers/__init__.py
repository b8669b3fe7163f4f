"""DNA as bits, and what is computed from one k-mer.

encoding.py         letters to k-mers and back, and reverse complements
minimizers.py       a k-mer's minimizer, and so its partition
entropy.py          the entropy score
entropy_filter.py   bounds that decide most k-mers without scoring them
"""
