//! What a column's name suggests about its use. Words are listed with spaces between them.

/// Things that are numbered, of which one may have several rows that are alike.
const SUBJECTS: &str = "patient subject subj participant respondent person individual animal pat";
/// Other things that are numbered.
const ENTITIES: &str = "row line record rec obs observation case sample serial seq sequence s sl sr id user \
    customer client member employee student passenger account policy order invoice ticket transaction item product \
    shop store entry instance site hospital clinic centre center school branch";
const KEYS: &str = "id idx key uid pid uuid";
const NUMBERS: &str = "no nr num nbr number index";
const COUNTERS: &str = "row index no nr obs observation record serial seq seqn sequence counter rn policy \
    customer account invoice ticket sample case mrn";
const DURATIONS: &str = "time times duration futime survtime stop tstop followup";
const TIME_UNITS: &str = "t days weeks week months years tenure hours";
const CALENDAR: &str = "date datetime timestamp year quarter month week day period wave time t";
const EVENTS: &str = "event status died dead death deceased censor censored cens delta fustat fstat failed \
    failure relapse arrest recur recurrence progression";
const CLASSES: &str = "class label type category species digit cultivar group kind";
const COUNTS: &str = "count counts cnt n nb num number freq frequency claims visits cases events goals \
    children accidents deaths calls orders defects";
const AMOUNTS: &str = "rating score grade quality stars rank age amount price size quantity value dose \
    temperature depth height weight length distance speed";

fn lists(words: &str, word: &str) -> bool {
    words.split(' ').any(|listed| listed == word)
}

/// A column's name, as its words in lower case.
#[derive(Debug)]
pub struct Name(Vec<String>);

impl Name {
    /// Words end at anything but a letter or a digit, and where a capital follows a small letter.
    pub fn of(name: &str) -> Self {
        let (mut spaced, mut after_small) = (String::new(), false);
        let name = name
            .strip_prefix("ID")
            .filter(|rest| rest.starts_with(char::is_lowercase))
            .map_or(name.into(), |rest| format!("id {rest}"));
        for letter in name.replace('#', " no ").chars() {
            spaced.extend(
                (std::mem::replace(&mut after_small, letter.is_lowercase()) && letter.is_uppercase()).then_some(' '),
            );
            spaced.extend(letter.to_lowercase());
        }
        Self(
            spaced
                .split(|joint: char| !joint.is_alphanumeric())
                .filter(|word| !word.is_empty())
                .map(Into::into)
                .collect(),
        )
    }

    fn has(&self, words: &str) -> bool {
        self.0.iter().any(|word| lists(words, word))
    }

    /// Whether it is one of the `words`, however it is spaced.
    pub fn is(&self, words: &str) -> bool {
        lists(words, &self.0.concat())
    }

    /// Whether it is one of the `things` and then a word for its key, as `RowNumber` and `userid` are.
    fn numbers(&self, things: &str) -> bool {
        let whole = self.0.concat();
        let mut rests = things.split(' ').filter_map(|thing| whole.strip_prefix(thing));
        rests.any(|rest| lists(KEYS, rest) || lists(NUMBERS, rest.strip_prefix("code").unwrap_or(rest)))
    }

    /// As `id`, `shop_id` and `RowNumber`.
    pub(crate) fn is_key(&self) -> bool {
        let ends_in_key = self.0.last().is_some_and(|last| lists(KEYS, last) || last.ends_with("subjid"));
        (ends_in_key
            || self.0.first().is_some_and(|first| first == "id")
            || self.numbers(SUBJECTS)
            || self.numbers(ENTITIES))
            && !self.has(CALENDAR)
    }

    /// As `index` and `obs`, which are keys only if they never repeat.
    pub(crate) fn is_counter(&self) -> bool {
        self.is(COUNTERS) || self.may_be_subject() || self.has("unnamed")
    }

    /// As `patient_id`.
    pub(crate) fn is_subject(&self) -> bool {
        self.is("id pid usubjid") || self.numbers(SUBJECTS) || (self.is_key() && self.has(SUBJECTS))
    }

    /// As `subject`, which could also be a factor.
    pub(crate) fn may_be_subject(&self) -> bool {
        self.is(SUBJECTS)
    }

    /// As `x` and `x2`.
    pub(crate) fn is_variable(&self) -> bool {
        matches!(&self.0[..], [only] if only.trim_end_matches(char::is_numeric).chars().count() == 1 && only != "i" && only != "n")
    }

    /// As `year` and `order_date`.
    pub(crate) fn is_calendar(&self) -> bool {
        self.has(CALENDAR)
    }

    /// As `time`, `rfstime` and `days`.
    pub(crate) fn is_duration(&self) -> bool {
        let is_compound = |word: &String| word.ends_with("time") && !lists("datetime overtime parttime fulltime", word);
        self.has(DURATIONS) || self.is(DURATIONS) || self.is(TIME_UNITS) || self.0.iter().any(is_compound)
    }

    /// As those, and as `os_months`.
    pub(crate) fn may_be_duration(&self) -> bool {
        self.is_duration() || self.has(TIME_UNITS) || self.has("survival os")
    }

    /// As `status` and `died`.
    pub(crate) fn is_event(&self) -> bool {
        self.has(EVENTS) || self.0.iter().any(|word| word.ends_with("stat") || word.ends_with("status"))
    }

    /// As `label` and `cover_type`.
    pub fn is_class(&self) -> bool {
        self.has(CLASSES)
    }

    /// As `claims` and `n_visits`.
    pub fn is_count(&self) -> bool {
        self.has(COUNTS)
    }

    /// As `rating` and `days`.
    pub fn is_amount(&self) -> bool {
        self.has(AMOUNTS) || self.may_be_duration()
    }

    /// As `target` and `target_class`.
    pub fn is_target(&self) -> bool {
        self.has("target")
    }
}
