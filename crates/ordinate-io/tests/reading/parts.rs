//! Reading some of the features gives those columns of the whole.

use ordinate_io::{Missing, Reader};
use ordinate_linalg::Matrix;

fn dense(matrix: &Matrix<'_>, column: usize) -> Vec<f64> {
    let mut values = vec![0.0; matrix.rows()];
    matrix.column(column).add_to(1.0, &mut values);
    values
}

#[track_caller]
fn check(reader: Reader, text: &str) {
    let whole = reader.read_from("d", text.as_bytes()).unwrap();
    let count = whole.schema().features();
    for subset in 0..1_u32 << count {
        let features: Vec<usize> = (0..count).filter(|feature| subset >> feature & 1 == 1).collect();
        let narrow = reader.clone().schema_features(whole.schema().clone(), &features).unwrap();
        let part = narrow.read_from("d", text.as_bytes()).unwrap();
        let found: Vec<_> = (0..part.matrix().columns()).map(|column| dense(part.matrix(), column)).collect();
        assert_eq!(found, features.iter().map(|&feature| dense(whole.matrix(), feature)).collect::<Vec<_>>());
    }
}

#[test]
fn in_every_format() {
    let (plain, table) = (Reader::default, "a,kind,b,y\n1,x,2,1\n,y,4,2\n5,x,6,3\n7,,8,4\n9,y,1,5\n");
    check(plain(), "1 1:2 4:3\n2\n3 4:5 2:6\n");
    check(plain(), "1 0:2 2:3\n2 2:1\n");
    check(plain().missing(Missing::Drop), table);
    check(plain().missing(Missing::Mean), table);
    check(plain(), "%%MatrixMarket matrix coordinate real general\n2 3 3\n1 3 2\n1 3 4\n2 1 5\n");
    check(plain(), "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n3 1 2\n2 2 4\n");
    check(plain(), "%%MatrixMarket matrix array real general\n2 3\n1\n2\n3\n4\n5\n6\n");
    check(plain(), "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n");
}
