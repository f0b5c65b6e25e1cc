"""Does damage on purpose, to test codes and repairs. The same seed does the same damage.

For files:

1. `models` describes the damage that is asked for.
2. `scatter` chooses where it falls.
3. `injection` reads the file and yields the damaged bytes.

For single words:

4. `channels` add random errors to words.
5. `simulation` sends many words through a channel and measures the error rates.
"""
