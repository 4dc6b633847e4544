use std::ops::{Bound, RangeBounds};

use orrery::collections::Schedule;
use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;

use super::parse;

#[derive(Debug, Value)]
struct Book {
    author: String,
    shelf: u8,
}

#[derive(Index)]
#[index(Book, shelf: u8)]
struct ByShelf;

impl Book {
    fn author(&self) -> String {
        self.author.to_lowercase()
    }
}

#[derive(Index)]
#[index(Book, author(): String, shelf: u8)]
struct ByAuthor;

struct Library;

#[module(name = "library")]
impl Library {
    #[state(1)]
    const BOOKS: IndexedMap<Self, u64, Book, (ByShelf, ByAuthor)>;
    #[state(2)]
    const NUMBERS: Sequence<Self>;
    /// With this prefix, the items of the last height have no key after them.
    #[state(255)]
    const LOANS: Schedule<Self, u8, String, u64>;
}

const BOOKS: [(u64, &str, u8); 6] =
    [(1, "b", 255), (2, "a", 1), (3, "AB", 0), (u64::MAX, "a", 1), (4, "a", 2), (5, "", 255)];

fn library() -> Rig {
    let app = HandlersContext::<Secp256k1, _>::new(ModuleList::new().with(Library));
    let mut rig = Rig::new(app, PureCore::new(), "{}").unwrap();
    let shelve = |fx: &mut Fx<'_, Library>, (id, author, shelf): (u64, &str, u8)| {
        Library::BOOKS.set(fx, &id, &Book { author: author.into(), shelf })
    };
    rig.run(&[], |fx, _| BOOKS.into_iter().try_for_each(|book| shelve(fx, book))).result.unwrap();
    rig
}

#[test]
fn a_range_of_an_index_has_what_a_filter_finds() {
    let ends =
        [0, 1, 2, 3, 255].into_iter().flat_map(|at| [Bound::Included(at), Bound::Excluded(at)]);
    let ends: Vec<_> = ends.chain([Bound::Unbounded]).collect();
    let mut rig = library();
    for range in ends.iter().flat_map(|from| ends.iter().map(|to| (*from, *to))) {
        let mut within: Vec<_> = BOOKS.into_iter().filter(|book| range.contains(&book.2)).collect();
        within.sort_by_key(|&(id, _, shelf)| (shelf, id));
        let mut ids: Vec<_> = within.iter().map(|book| book.0).collect();
        let cursor = || Library::BOOKS.range_by(ByShelf, range).keys();
        assert_eq!(rig.run(&[], |fx, _| cursor().to_vec(fx)).result.unwrap(), ids, "{range:?}");
        ids.reverse();
        assert_eq!(
            rig.run(&[], |fx, _| cursor().rev().to_vec(fx)).result.unwrap(),
            ids,
            "{range:?}"
        );
    }
}

#[test]
fn an_index_of_several_fields_is_walked_by_its_first() {
    let run = library().run(&[], |fx, _| {
        let exact = Library::BOOKS.prefixed_by(ByAuthor, &"a".to_owned()).keys().to_vec(fx)?;
        let up_to = Library::BOOKS.range_by(ByAuthor, ..=("a".into(), 1)).keys().first(fx, 9)?;
        Ok([exact, up_to])
    });
    assert_eq!(run.result.unwrap(), [[2, u64::MAX, 4], [5, 2, u64::MAX]]);
}

#[test]
fn a_filtered_page_lists_skips_and_counts_only_what_passes() {
    let mut rig = library();
    let mut page = |request: PageRequest| {
        let by_a = |(_, book): (u64, Book)| Ok((book.author == "a").then_some(book.shelf));
        let run = rig.run(&[], |fx, _| Library::BOOKS.all().page_with(fx, parse(request)?, by_a));
        let (shelves, more) = run.result.unwrap();
        (shelves, more.unwrap())
    };
    let (first, more) = page(PageRequest { limit: 2, count_total: true, ..Default::default() });
    assert_eq!((first, more.total), (vec![1, 2], 3));
    let (second, more) = page(PageRequest { key: more.next_key, limit: 2, ..Default::default() });
    assert_eq!((second, more.next_key), (vec![1], vec![]));
    assert_eq!(page(PageRequest { offset: 1, ..Default::default() }).0, [2, 1]);
}

#[test]
fn a_resumed_sequence_gives_no_number_that_is_taken() {
    let next = |from, taken: &[u64]| {
        let run = library().run(&[], |fx, _| {
            Library::NUMBERS.resume(fx, from, taken.iter().copied())?;
            Library::NUMBERS.next(fx)
        });
        run.result.ok()
    };
    assert_eq!([next(0, &[]), next(2, &[7, 3]), next(9, &[7])], [Some(0), Some(8), Some(9)]);
    assert_eq!(next(0, &[u64::MAX]), None);
}

#[test]
fn a_step_that_fails_is_undone_and_the_rest_go_on() {
    let run = library().run(&[], |fx: &mut Fx<Library>, _| {
        Ok([true, false, true].map(|succeeds| {
            fx.attempt_or_log("number", |fx| {
                let number = Library::NUMBERS.next(fx)?;
                ensure!(succeeds, Code::LOGIC, "{number} is unlucky");
                Ok(number)
            })
        }))
    });
    assert_eq!(run.result.unwrap(), [Some(0), None, Some(1)]);
}

#[test]
fn due_items_come_soonest_first_and_no_more_than_asked() {
    let run = library().run(&[], |fx, _| {
        for (at, who, book) in [(255, "z", 1), (5, "b", 2), (6, "a", 3), (5, "a", 4), (4, "z", 5)] {
            Library::LOANS.insert(fx, &at, &who.into(), &book)?;
        }
        Library::LOANS.insert(fx, &5, &"gone".into(), &6)?;
        Library::LOANS.remove(fx, &5, &"gone".into())?;
        assert_eq!(Library::LOANS.get(fx, &6, &"a".into())?, Some(3));
        assert_eq!(Library::LOANS.due(&4).to_vec(fx)?, [(4, "z".into(), 5)]);

        let mut taken: Vec<Vec<u64>> = Vec::new();
        for (now, most) in [(3, 9), (5, 0), (5, 2), (5, 2), (5, 2), (255, 9)] {
            taken
                .push(Library::LOANS.take_due(fx, &now, most)?.iter().map(|item| item.2).collect());
        }
        assert_eq!(Library::LOANS.all().next(fx)?, None);
        Ok(taken)
    });
    assert_eq!(run.result.unwrap(), [vec![], vec![], vec![5, 4], vec![2], vec![], vec![3, 1]]);
}

#[test]
fn taking_due_items_costs_the_same_gas_however_many_wait() {
    let gas = |count: u64| {
        let mut rig = library();
        let lend = |fx: &mut Fx<'_, _>, n| Library::LOANS.insert(fx, &1, &format!("{n:04}"), &n);
        rig.run(&[], |fx, _| (0..count).try_for_each(|n| lend(fx, n))).result.unwrap();
        let run = rig.run(&[], |fx, _| Library::LOANS.take_due(fx, &1, 10));
        assert_eq!(run.result.unwrap().len(), 10);
        run.gas
    };
    // One seek, then a step, a read and a remove for each key of 6 bytes and its value of 2.
    let each = (100 + 3 * 6) + (1000 + 3 * 8) + (2000 + 30 * 6);
    assert_eq!([gas(10), gas(1000)], [3000 + 10 * each; 2]);
}

struct Tabs;

#[module(name = "tabs")]
impl Tabs {
    #[state(1)]
    const OWED: Map<Self, (u8, u8), u64>;
    #[state(2)]
    const GUESTS: Var<Self, Vec<u8>>;
}

#[test]
fn a_default_is_read_where_nothing_is_stored_and_is_never_stored() {
    let app = HandlersContext::<Secp256k1, _>::new(ModuleList::new().with(Tabs));
    let run = Rig::new(app, PureCore::new(), "{}").unwrap().run(&[], |fx, _| {
        for (key, owed) in [((1, 1), 5), ((2, 1), 6), ((2, 2), 7), ((3, 1), 8), ((1, 1), 0)] {
            Tabs::OWED.set_or_remove(fx, &key, &owed)?;
        }
        assert_eq!(Tabs::OWED.get_or_default(fx, &(1, 1))?, 0);
        assert_eq!(Tabs::OWED.get_or_default(fx, &(2, 2))?, 7);
        Tabs::GUESTS.set_or_remove(fx, &vec![4])?;
        assert_eq!(Tabs::GUESTS.get_or_default(fx)?, [4]);
        Tabs::GUESTS.set_or_remove(fx, &Vec::new())?;
        assert_eq!(Tabs::GUESTS.get(fx)?, None);
        Tabs::OWED.remove_prefixed(fx, &2)?;
        Tabs::OWED.all().to_vec(fx)
    });
    assert_eq!(run.result.unwrap(), [((3, 1), 8)]);
}

#[test]
fn a_query_finds_an_entry_or_names_its_key_and_maps_a_page() {
    let run = library().run(&[], |fx, _| {
        assert_eq!(Library::BOOKS.find(fx, &3, "book")?.author, "AB");
        let missing = Library::BOOKS.find(fx, &7, "book");
        super::assert_fails(missing, Code::KEY_NOT_FOUND, "book 7 not found");
        let page = parse(PageRequest { offset: 1, limit: 2, ..Default::default() })?;
        Library::BOOKS.all().map_page(fx, page, |(id, book)| Ok(format!("{id}{}", book.author)))
    });
    assert_eq!(run.result.unwrap().0, ["2a", "3AB"]);
}
