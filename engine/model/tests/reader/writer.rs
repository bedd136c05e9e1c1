//! A seeded writer of files, which also says what they should read as.

use exvm_model::encode_string;

use crate::support::{HEAD, TAIL};

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.bits() % bound as u64) as usize
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// A real of any length and scale, in the standard's form.
    pub fn real(&mut self) -> String {
        let mut digits = |least: usize, more: usize| -> String {
            let count = least + self.below(more);
            (0..count)
                .map(|_| char::from(self.pick(b"0001234567899")))
                .collect()
        };
        let (whole, fraction) = (digits(1, 9), digits(0, 19));
        let exponent = match self.below(4) {
            0 => format!("E{}{}", self.pick(&["", "+", "-", "-0"]), self.below(30)),
            1 => format!("E{}", self.below(620) as i32 - 330),
            _ => String::new(),
        };
        format!(
            "{}{whole}.{fraction}{exponent}",
            self.pick(&["", "", "-", "+"])
        )
    }
}

pub struct Written {
    pub text: String,
    /// As `support::instances` shows them.
    pub instances: Vec<String>,
}

struct Writer {
    random: Random,
    ids: Vec<u64>,
    text: String,
    shown: String,
}

pub fn write(seed: u64) -> Written {
    let mut random = Random(seed);
    let step = random.pick(&[1, 70, 1 << 58]);
    let mut ids: Vec<u64> = (1..2 + random.below(20) as u64).map(|n| n * step).collect();
    if random.below(2) == 0 {
        for index in 1..ids.len() {
            ids.swap(index, random.below(index + 1));
        }
    }
    let mut writer = Writer {
        random,
        ids: ids.clone(),
        text: HEAD.replace("DATA;", "DATA('first',('SHOP'));"),
        shown: String::new(),
    };
    let instances = ids.into_iter().map(|id| writer.instance(id)).collect();
    Written {
        text: writer.text + TAIL,
        instances,
    }
}

impl Writer {
    fn token(&mut self, written: &str, shown: &str) {
        let trivia = [
            "",
            "",
            "",
            "",
            "",
            " ",
            "\n",
            "\r\n\t",
            "/* it's; #1=A(); **/",
        ];
        self.text += self.random.pick(&trivia);
        self.text += written;
        self.shown += shown;
    }

    fn same(&mut self, token: &str) {
        self.token(token, token);
    }

    fn instance(&mut self, id: u64) -> String {
        if self.random.below(12) == 0 {
            self.text += &format!("ENDSEC;DATA('{id}',('SHOP'));");
        }
        self.same(&format!("#{id}"));
        self.same("=");
        if self.random.below(4) == 0 {
            self.same("(");
            for name in &["AXIS2", "BASE", "END_1"][self.random.below(3)..] {
                self.same(name);
                self.list(0);
            }
            self.same(")");
        } else {
            let name = self
                .random
                .pick(&["A", "DATA", "ENDSEC", "CARTON_OF_EGGS", "!OWN"]);
            self.same(name);
            self.list(0);
        }
        self.token(";", "");
        std::mem::take(&mut self.shown)
    }

    fn list(&mut self, depth: usize) {
        self.same("(");
        for index in 0..self.random.below(5) {
            if index > 0 {
                self.same(",");
            }
            self.value(depth + 1);
        }
        self.same(")");
    }

    fn value(&mut self, depth: usize) {
        let random = &mut self.random;
        match random.below(if depth < 4 { 9 } else { 6 }) {
            0 => {
                let token = random.pick(&["$", "*", ".T.", ".E_1."]);
                self.same(token);
            }
            1 => {
                let integer = random.bits() as i64 >> random.below(64);
                self.same(&integer.to_string());
            }
            2 => {
                let real = random.real();
                self.token(&real, &format!("{:?}", real.parse::<f64>().unwrap()));
            }
            3 => {
                let pieces = [
                    "a", " ", "'", "\\", "S", "ä", "😀", "\n", "/*", "*/", ");#2=B(",
                ];
                let text: String = (0..random.below(7)).map(|_| random.pick(&pieces)).collect();
                self.token(&encode_string(&text), &format!("<{text}>"));
            }
            4 => {
                let id = random.pick(&self.ids);
                self.same(&format!("#{id}"));
            }
            5 => {
                let odd = [
                    ("\"1A5\"", "%0100101"),
                    ("#999", "?999"),
                    (r"'\S\''", "<§>"),
                ];
                let (written, shown) = random.pick(&odd);
                self.token(written, shown);
            }
            6 => {
                self.same("LENGTH");
                self.same("(");
                self.value(depth + 1);
                self.same(")");
            }
            _ => self.list(depth),
        }
    }
}
