//! Which cells are missing, and which only look it.

use ordinate_io::serde_json::{self, Value};
use ordinate_io::{Missing, ModelFile, Reader};
use ordinate_models::{LossKind, Model};

use crate::{check, check_refused, file, read, trained};

fn dropping() -> Reader {
    Reader::default().missing(Missing::Drop)
}

#[test]
fn some_marks_are_gaps_among_numbers_and_levels_among_words() {
    for mark in [".", "None", "\\N", ".."] {
        check(&dropping(), format!("a,y\n{mark},1\n{mark},2\n{mark},3\n5,4\n"), &[[5.0]], &[4.0]);
        check(&dropping(), format!("k,y\n{mark},1\nstone,2\n"), &[[1.0, 0.0], [0.0, 1.0]], &[1.0, 2.0]);
    }
    check(&dropping(), "k,y\nNa,1\nCl,2\nNA,3\n", &[[0.0, 1.0], [1.0, 0.0]], &[1.0, 2.0]);
}

#[test]
fn quotes_tell_a_level_from_a_gap_as_in_r() {
    let text = "\"k\",\"y\"\n\"NA\",1\n\"SA\",2\nNA,3\n";
    check(&dropping(), text, &[[1.0, 0.0], [0.0, 1.0]], &[1.0, 2.0]);
    let reader = trained(dropping(), text);
    check(&reader, "k\nNA\nSA\n", &[[1.0, 0.0], [0.0, 1.0]], &[]);
    check(&reader, "\"k\"\nNA\n\"NA\"\n", &[[1.0, 0.0]], &[]);
    check(&dropping(), "\"k\",\"y\"\n\"NA\",\"1\"\n\"red\",\"2\"\n", &[[1.0]], &[2.0]);
}

#[test]
fn a_bare_na_among_codes_must_be_settled() {
    let text = "k,y\nEU,1\nNA,2\n";
    check_refused(&dropping(), text, &["line 3", "column \"k\"", "\"NA\"", "--na"]);
    check(&dropping().na([""]), text, &[[1.0, 0.0], [0.0, 1.0]], &[1.0, 2.0]);
    check(&dropping().na(["NA"]), text, &[[1.0]], &[1.0]);
    check(&dropping(), "k,y\nEU,1\nNA,2\nEU,NA\n", &[[1.0]], &[1.0]);
}

#[test]
fn given_marks_replace_the_usual_ones_and_travel_with_the_schema() {
    let (reader, text) = (dropping().na(["-999", "lost"]), "a,y\n-999.0,1\nLOST,2\nlost,3\n,4\n6,5\n");
    check(&reader, text, &[[6.0]], &[5.0]);
    check_refused(&reader, "a,y\nNA,1\n2,2\n", &["line 2", "\"NA\" is not a number"]);
    check(&trained(reader, text).missing(Missing::Mean), "a\n-999\n1\n", &[[6.0], [1.0]], &[]);
}

#[test]
fn a_model_keeps_how_its_gaps_were_spelled() {
    for (reader, text) in [
        (Reader::default(), "a;y\n1,5%;1\n"),
        (dropping().na(["lost"]), "a,y\n1,1\n"),
        (Reader::default(), "k,y\n\"NA\",1\n\"EU\",2\n"),
        (dropping(), "k,y\n\"NA\",1\n\"EU\",2\n"),
        (Reader::default().na(["-999"]), "a,y\n1,1\n"),
    ] {
        let (schema, path) = (read(&reader, text).unwrap().schema().clone(), file(""));
        let saved =
            ModelFile::single(Model::new(schema.features(), [(0, 2.0)], 1.0, LossKind::Squared).unwrap(), schema);
        saved.save(&path).unwrap();
        let json: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        assert_eq!((&json["version"], ModelFile::load(&path).unwrap()), (&4.into(), saved));
    }
}
