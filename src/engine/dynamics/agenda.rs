//! A set of small numbers that finds its least member quickly, however large it is.

#[derive(Clone, Debug, Default)]
pub(super) struct Agenda {
    words: Vec<u64>,
    /// One bit for each word that is not empty.
    summary: Vec<u64>,
}

impl Agenda {
    pub fn new(capacity: usize) -> Self {
        Self { words: vec![0; capacity.div_ceil(64)], summary: vec![0; capacity.div_ceil(64 * 64)] }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.words.copy_from_slice(&other.words);
        self.summary.copy_from_slice(&other.summary);
    }

    /// Without a branch, as `wanted` is hard to predict.
    #[inline]
    pub fn insert_if(&mut self, member: usize, wanted: bool) {
        self.words[member / 64] |= u64::from(wanted) << (member % 64);
        self.summary[member / 4096] |= u64::from(wanted) << (member / 64 % 64);
    }

    #[inline]
    pub fn remove(&mut self, member: usize) {
        let word = &mut self.words[member / 64];
        *word &= !(1 << (member % 64));
        self.summary[member / 4096] &= !(u64::from(*word == 0) << (member / 64 % 64));
    }

    #[inline]
    pub fn first(&self) -> Option<usize> {
        let group = self.summary.iter().position(|&bits| bits != 0)?;
        let word = group * 64 + self.summary[group].trailing_zeros() as usize;
        Some(word * 64 + self.words[word].trailing_zeros() as usize)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<usize> {
        self.first().inspect(|&member| self.remove(member))
    }

    /// Appends the members below `end`, in order. `start` is the least member.
    #[inline]
    pub fn list(&self, start: usize, end: usize, members: &mut Vec<u32>) {
        for word in start / 64..end.div_ceil(64) {
            let mut bits = self.words[word];
            while bits != 0 {
                let member = word * 64 + bits.trailing_zeros() as usize;
                if member >= end {
                    return;
                }
                members.push(member as u32);
                bits &= bits - 1;
            }
        }
    }
}
