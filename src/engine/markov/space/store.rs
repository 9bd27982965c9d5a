//! Packed states, numbered in the order in which they are found.

pub(super) struct Store {
    /// Of each state. The first `key_words` tell it from others.
    words: usize,
    key_words: usize,
    states: Vec<u64>,
    /// Open addressing. An entry is a key's hash above its number plus 1, or 0.
    index: Vec<u64>,
}

impl Store {
    pub fn new(key_words: usize, words: usize) -> Self {
        Self { words, key_words, states: Vec::new(), index: vec![0; 16] }
    }

    pub fn len(&self) -> usize {
        self.states.len() / self.words
    }

    pub fn bytes(&self) -> usize {
        8 * (self.states.len() + self.index.len())
    }

    pub fn get(&self, state: usize) -> &[u64] {
        self.range(state..state + 1)
    }

    pub fn range(&self, states: std::ops::Range<usize>) -> &[u64] {
        &self.states[states.start * self.words..states.end * self.words]
    }

    #[inline]
    pub fn hash(key: &[u64]) -> u32 {
        let folded = key.iter().fold(0, |hash: u64, &word| {
            let product = u128::from(hash ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
            product as u64 ^ (product >> 64) as u64
        });
        (folded.wrapping_mul(0xd6e8_feb8_6659_fd93) >> 32) as u32
    }

    /// Reads where a hash belongs. Many such reads overlap, so the look-ups that follow find them in the cache.
    #[inline]
    pub fn touch(&self, hash: u32) -> u64 {
        self.index[hash as usize & (self.index.len() - 1)]
    }

    #[inline]
    pub fn intern(&mut self, hash: u32, state: &[u64]) -> u32 {
        let mask = self.index.len() - 1;
        let mut place = hash as usize & mask;
        while let entry @ 1.. = self.index[place] {
            let number = entry as u32 - 1;
            let stored = || &self.states[number as usize * self.words..][..self.key_words];
            if (entry >> 32) as u32 == hash && stored().iter().zip(state).all(|(a, b)| a == b) {
                return number;
            }
            place = (place + 1) & mask;
        }
        let number = self.push_unlisted(state);
        self.index[place] = u64::from(hash) << 32 | u64::from(number + 1);
        if 8 * self.states.len() > 5 * self.index.len() * self.words {
            self.grow();
        }
        number
    }

    /// Adds a state that no key finds.
    pub fn push_unlisted(&mut self, state: &[u64]) -> u32 {
        self.states.extend_from_slice(state);
        self.len() as u32 - 1
    }

    /// Frees the index, once no more states will come.
    pub fn seal(&mut self) {
        self.index = Vec::new();
    }

    fn grow(&mut self) {
        let mut index = vec![0; 2 * self.index.len()];
        let mask = index.len() - 1;
        for &entry in self.index.iter().filter(|&&entry| entry != 0) {
            let mut place = (entry >> 32) as usize & mask;
            while index[place] != 0 {
                place = (place + 1) & mask;
            }
            index[place] = entry;
        }
        self.index = index;
    }
}
