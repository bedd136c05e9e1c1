//! What one run of the parser makes: arenas whose keywords, shapes and addresses are its own.

use rustc_hash::FxHashMap;

use crate::cell::{Cell, Keyword};
use crate::model::{Part, Shape, ShapeState};
use crate::origins::Origins;
use crate::problem::{Note, Oddities};

/// What evaluation reads of an instance.
#[derive(Clone, Copy)]
pub(crate) struct Record {
    pub shape: u32,
    /// The address of its parameters.
    pub params: u32,
}

#[derive(Default)]
pub(crate) struct Chunk {
    pub cells: Vec<Cell>,
    pub records: Vec<Record>,
    pub origins: Origins,
    pub names: Names,
    pub notes: Vec<Note>,
    pub oddities: Oddities,
    /// The offsets of strings with bytes above 127.
    pub raw_strings: Vec<usize>,
    /// Each `@12`, `@NAME` and `#NAME`, which only edition 3 has: its offset and its instance.
    pub edition_3_names: Vec<(usize, Option<u64>)>,
    /// The file ends inside an instance, which is reported.
    pub cut_off: bool,
}

/// Keywords and shapes, numbered in the order that they are first met.
#[derive(Default)]
pub(crate) struct Names {
    pub keywords: Vec<Box<str>>,
    pub shapes: Vec<Shape>,
    keyword_index: FxHashMap<Box<[u8]>, Keyword>,
    shape_index: FxHashMap<Shape, u32>,
    /// By keyword, the parameter count and shape of its last simple instance.
    last_simple: Vec<Option<(u32, u32)>>,
}

impl Names {
    /// Has room for the names of all the chunks, so that a file with millions never hashes them again.
    pub fn for_all(chunks: &[Chunk]) -> Names {
        let total = |count: fn(&Names) -> usize| chunks.iter().map(|it| count(&it.names)).sum();
        let mut names = Names::default();
        names.keyword_index.reserve(total(|it| it.keywords.len()));
        names.shape_index.reserve(total(|it| it.shapes.len()));
        names
    }

    #[inline]
    pub fn find_keyword(&self, name: &[u8]) -> Option<Keyword> {
        self.keyword_index.get(name).copied()
    }

    pub fn keyword(&mut self, name: &[u8]) -> Keyword {
        self.find_keyword(name).unwrap_or_else(|| {
            let keyword = Keyword(self.keywords.len() as u32);
            self.keywords.push(String::from_utf8_lossy(name).into());
            self.keyword_index.insert(name.into(), keyword);
            self.last_simple.push(None);
            keyword
        })
    }

    pub fn name(&self, keyword: Keyword) -> &str {
        &self.keywords[keyword.0 as usize]
    }

    pub fn shape(&mut self, shape: &Shape) -> u32 {
        self.shape_index.get(shape).copied().unwrap_or_else(|| {
            let index = self.shapes.len() as u32;
            self.shapes.push(shape.clone());
            self.shape_index.insert(shape.clone(), index);
            index
        })
    }

    #[inline]
    pub fn simple_shape(&mut self, part: Part) -> u32 {
        match self.last_simple[part.keyword.0 as usize] {
            Some((count, shape)) if count == part.count => shape,
            _ => {
                let state = ShapeState::Read;
                let shape = self.shape(&Shape {
                    parts: vec![part],
                    complex: false,
                    state,
                });
                self.last_simple[part.keyword.0 as usize] = Some((part.count, shape));
                shape
            }
        }
    }
}
