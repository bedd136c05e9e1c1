//! Strings with escapes or line breaks. Reading decodes each to check it, and keeps the result.

/// Longer ones are decoded at each use, lest a file be held twice.
const LONGEST: usize = 256;

/// Those of one chunk.
#[derive(Default)]
pub(crate) struct Decoded {
    texts: String,
    /// The offset of each opening quote in the file, and where its text lies.
    places: Vec<(usize, u32, u32)>,
}

impl Decoded {
    pub fn keep(&mut self, open: usize, text: &str) {
        if text.len() <= LONGEST
            && let Ok(end) = u32::try_from(self.texts.len() + text.len())
        {
            self.places.push((open, self.texts.len() as u32, end));
            self.texts += text;
        }
    }

    /// The members of a list are met before the parameters around it.
    pub fn finish(&mut self) {
        self.places.sort_unstable();
        self.places.shrink_to_fit();
        self.texts.shrink_to_fit();
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// `all` are in the order of the file, and none is empty.
    pub fn find(all: &[Decoded], open: usize) -> Option<&str> {
        let Decoded { texts, places } =
            all[..all.partition_point(|it| it.places[0].0 <= open)].last()?;
        let (_, start, end) = places[places.binary_search_by_key(&open, |place| place.0).ok()?];
        Some(&texts[start as usize..end as usize])
    }
}
