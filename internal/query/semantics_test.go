package query

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/query/csv"
	"sgd/internal/query/sql"
)

// expressions evaluates each line on one record. Values are shown as JSON, and ´ stands for a backquote.
func expressions(t *testing.T, table string) {
	t.Helper()
	const data = "n,d,word,blank,day,flag,short\n7,2.50,Grüße,,2020-02-29,true\n"
	eachCase(t, table, func(expression, want string) {
		got := outcome(t, csvRequest("SELECT "+expression+" AS v FROM S3Object s", csv.UseHeader).toJSON(), data)
		if member, found := strings.CutPrefix(got, `{"v":`); found {
			got = strings.TrimSuffix(member, "}")
		} else if got == "{}" {
			got = "MISSING"
		}
		assert.Equal(t, want, got, expression)
	})
}

func TestArithmetic(t *testing.T) {
	expressions(t, `
		1 + 2 * 3 - 4 => 3
		(1 + 2) * -3 => -9
		10 - 2 - 3 => 5
		- n * - - 2 => -14
		7 / 2 => 3
		-7 / 2 => -3
		-7 % 3 => -1
		7.5 % 2 => 1.5
		7 / 2.0 => 3.5
		10.00 / 4 => 2.50
		100 / 0.1 => 1000
		0.00 / 3 => 0.00
		2 / 3.0 => 0.66666666666666666666666666666666666667
		0.1 + 0.2 => 0.3
		0.05 - 0.1 => -0.05
		1.10 * 1.10 => 1.2100
		1e-1 + 2e-1 => 0.30000000000000004
		1e21 * 10 => 1e+22
		7e0 % 4 => 3
		1e308 * 10 => "Infinity"
		n + d => 9.50
		n * '3' => 21
		-9223372036854775808 => -9223372036854775808
		9223372036854775808 - 1 => 9223372036854775807
		9223372036854775807 + 1.0 => 9223372036854775808.0
		922337203685477580.7 * 10 => 9223372036854775807.0
		10000000000000000000000000000000000001 % 7 => 4
		10000000000000000000000000000000000000 + 0.5 => 10000000000000000000000000000000000000
		10000000000000000000000000000000000001 + 0.5 => 10000000000000000000000000000000000002
		CAST('1e200' AS DECIMAL) * 2 => 2e+200
		CAST('1e6000' AS DECIMAL) * CAST('1e6000' AS DECIMAL) => !NumberFormatError
		9223372036854775807 + 1 => !IntegerOverflow
		-9223372036854775808 - 1 => !IntegerOverflow
		-9223372036854775808 / -1 => !IntegerOverflow
		4294967296 * 2147483648 => !IntegerOverflow
		-4294967296 * 2147483648 => -9223372036854775808
		n / 0 => !ExternalEvalException
		n % 0.0 => !ExternalEvalException
		word + 1 => !CastFailed
		TRUE + 1 => !InvalidDataType
		blank + 1 => null
		short + 1 => null
		NULL / 0 => null`)
}

func TestLogicAndComparison(t *testing.T) {
	expressions(t, `
		NULL AND FALSE => false
		NULL AND TRUE => null
		NULL OR TRUE => true
		MISSING OR FALSE => null
		NOT NULL => null
		TRUE OR TRUE AND FALSE => true
		NOT 1 = 2 => true
		NOT FALSE AND FALSE => false
		1 < 2 = 2 < 3 => true
		TRUE = 1 = 1 => true
		1 + 1 IN (2) = TRUE => true
		n BETWEEN 1 AND 9 AND FALSE => false
		flag AND n > 1 => true
		NOT word => !CastFailed
		NOT 1 => !InvalidDataType
		n = 7 => true
		7.0 = n => true
		n = '7.0' => false
		n < 10 => true
		10 > n => true
		n < '10' => false
		d = 2.5e0 => true
		0.1 < 0.10000000000000000000000001 => true
		1 = '1' => false
		1 <> '1' => true
		1 < '2' => null
		word = 1 => false
		word != 1 => true
		word > 1 => !CastFailed
		blank > 1 => null
		blank = '' => true
		flag = TRUE => true
		FALSE < TRUE => true
		'B' < 'a' => true
		NULL = NULL => null
		CAST('NaN' AS FLOAT) >= 0 => false
		day > ´2020-02T´ => true
		´2020-01-01T01:00+01:00´ = '2020T' => true
		[1, [2.0, 'a']] = [1.0, [2, 'a']] => true
		[1] = [1, 2] => false
		n BETWEEN 7 AND 7 => true
		n NOT BETWEEN 8 AND 9 => true
		n BETWEEN NULL AND 9 => null
		n BETWEEN NULL AND 6 => false
		n IN (1, 7) => true
		n IN [1, NULL] => null
		n NOT IN (1, 2) => true
		n IN (9, 8, 7.0, 6, 5, 4, 3, 2) => true
		n IN (9, 8, 70, 6, 5, 4, 3, 2) => false
		word IN (9, 8, 7, 6, 5, 4, 3, 2) => false
		blank IN (9, 8, 7, 6, 5, 4, 3, 2) => null
		word IN ('z', 'y', 'Grüße', 'a', 'b', 'c', 'd', 'e') => true
		short => MISSING
		short IS NULL => true
		short IS MISSING => true
		NULL IS MISSING => false
		blank IS NOT NULL => true
		n + NULL IS NULL => true`)
}

func TestConditionalsAndCasts(t *testing.T) {
	expressions(t, `
		CASE n WHEN 6 THEN 'six' WHEN 7 THEN 'seven' ELSE 'other' END => "seven"
		CASE NULL WHEN NULL THEN 1 END => null
		CASE WHEN NULL THEN 1 WHEN n > 1 THEN 2 ELSE 3 END => 2
		CASE WHEN n > 9 THEN 1 / 0 ELSE flag END => "true"
		COALESCE(MISSING, MISSING) => null
		COALESCE(NULL, short, 1, 1 / 0) => 1
		NULLIF(1.0, 1) => null
		NULLIF(1, '1') => 1
		NULLIF(1, NULL) => 1
		NULLIF([1], [1]) => null
		NULLIF(MISSING, NULL) => null
		CAST(NULLIF(blank, '') AS INT) => null
		CAST(' +007 ' AS INTEGER) => 7
		CAST(-2.9 AS INT) => -2
		CAST(2.9e0 AS INT) => 2
		CAST(1.00000000000000000000000001 AS INT) => 1
		CAST(TRUE AS INT) => 1
		CAST(d AS INT) => !CastFailed
		CAST(blank AS INT) => !CastFailed
		CAST('1,000' AS INT) => !CastFailed
		CAST('0x10' AS FLOAT) => !CastFailed
		CAST('.' AS DECIMAL) => !CastFailed
		CAST('9223372036854775808' AS INT) => !IntegerOverflow
		CAST(1e19 AS INT) => !IntegerOverflow
		CAST(short AS INT) => MISSING
		CAST(d AS FLOAT) => 2.5
		CAST(d AS NUMERIC) => 2.50
		CAST(d AS DECIMAL(2, 0)) => 2.50
		CAST(1e-1 AS DECIMAL) => 0.1
		CAST(n AS DECIMAL) / 2 => 3.5
		CAST('FALSE' AS BOOL) => false
		CAST(0.5 AS BOOL) => true
		CAST('yes' AS BOOL) => !CastFailed
		CAST(1.50 AS STRING) => "1.50"
		CAST(n AS STRING) = 7 => false
		CAST(´2007T´ AS STRING) => "2007T"
		CAST('2007-04-05T14:30Z' AS TIMESTAMP) => "2007-04-05T14:30Z"
		CAST(1 AS TIMESTAMP) => !InvalidCast`)
}

func TestStrings(t *testing.T) {
	expressions(t, `
		'it''s "x" \' => "it's \"x\" \\"
		word || '!' => "Grüße!"
		CHAR_LENGTH(word) => 5
		character_length('') => 0
		UPPER('aü@[z{') => "AÜ@[Z{"
		LOWER('AÜ@[Z{Ⱥ') => "aü@[z{ⱥ"
		UPPER(short) => null
		UPPER(1) => !IncorrectSqlFunctionArgumentType
		SUBSTRING('123456789', 0) => "123456789"
		SUBSTRING('123456789', -4) => "123456789"
		SUBSTRING('123456789', 1, 5) => "12345"
		SUBSTRING('123456789', -1, 4) => "12"
		SUBSTRING('123456789', -9, 4) => ""
		SUBSTRING('123456789', 99) => ""
		SUBSTRING('123456789', n, 9223372036854775807) => "789"
		SUBSTRING('123456789', -9223372036854775808, 0) => ""
		SUBSTRING(word FROM 3 FOR 2) => "üß"
		SUBSTRING(day FROM 1 FOR 4) = 2020 => true
		SUBSTRING(word, 1, -1) => !IllegalSqlFunctionArgument
		TRIM('  a b  ') => "a b"
		TRIM(LEADING FROM '  a ') => "a "
		TRIM(TRAILING FROM '  a ') => "  a"
		TRIM(BOTH '12' FROM '1112211foobar22211122') => "foobar"
		TRIM('eßG' FROM word) => "rü"
		word LIKE 'Gr__e' => true
		word LIKE 'gr%' => false
		word LIKE '%ü_e' => true
		word LIKE '%_ß%' => true
		word NOT LIKE 'Grüß' => true
		word LIKE word => true
		'' LIKE '%%' => true
		'' LIKE '' => true
		'a' LIKE 'a%a' => false
		'abcabd' LIKE '%a_d%' => true
		'a.c' LIKE 'a.%' => true
		'50%' LIKE '50!%' ESCAPE '!' => true
		'500' LIKE '50!%' ESCAPE '!' => false
		'é_' LIKE 'ééé_' ESCAPE 'é' => true
		short LIKE '%' => null
		word LIKE NULL => null
		word LIKE 'a!' ESCAPE '!' => !EvaluatorLikePatternInvalidEscapeSequence
		word LIKE 'a' ESCAPE 'ab' => !LikeInvalidInputs
		1 LIKE '1' => !LikeInvalidInputs`)
}

func TestTimestamps(t *testing.T) {
	expressions(t, `
		UTCNOW() => "2024-02-29T13:14:15.678Z"
		TO_TIMESTAMP('2007T') => "2007T"
		TO_TIMESTAMP('2007-02-23T12:14:33.079-08:00') => "2007-02-23T12:14:33.079-08:00"
		TO_TIMESTAMP('2007-02-23 12:14:33') => "2007-02-23T12:14:33-00:00"
		TO_TIMESTAMP('2007-02-23T12:14:33.12345678912+0530') => "2007-02-23T12:14:33.123456789+05:30"
		TO_TIMESTAMP(blank) => null
		TO_TIMESTAMP('2007') => !ValueParseFailure
		TO_TIMESTAMP('2007-02-29') => !ValueParseFailure
		TO_TIMESTAMP('2007-02-01T24:00Z') => !ValueParseFailure
		TO_TIMESTAMP('01/02/2024') => !ValueParseFailure
		TO_TIMESTAMP('01/02/2024', 'dd/MM/y') => "2024-02-01"
		TO_TIMESTAMP('jul 20, 69 12:18 am +02', 'MMM d, yy h:mm a X') => "2069-07-20T00:18+02:00"
		TO_TIMESTAMP('20240131 235958.5', 'yyyyMMdd HHmmss.S') => "2024-01-31T23:59:58.5-00:00"
		TO_TIMESTAMP('31/02/2024', 'dd/MM/y') => !ValueParseFailure
		TO_TIMESTAMP(day, 'y y') => !EvaluatorTimestampFormatPatternDuplicateFields
		TO_TIMESTAMP(day, 'y M d h') => !EvaluatorTimestampFormatPatternHourClockAmPmMismatch
		TO_TIMESTAMP(day, 'y MMMMM') => !EvaluatorInvalidTimestampFormatPatternSymbolForParsing
		TO_TIMESTAMP(day, 'y d') => !EvaluatorInvalidTimestampFormatPattern
		DATE_ADD(year, 5, ´2010-01-01T´) => "2015-01-01"
		DATE_ADD(month, 13, ´2010T´) => "2011-02T"
		DATE_ADD(day, -1, ´2017-01-10T´) => "2017-01-09"
		DATE_ADD(hour, 1, ´2017T´) => "2017-01-01T01:00-00:00"
		DATE_ADD(minute, 1, ´2017-01-02T03:04:05.006Z´) => "2017-01-02T03:05:05.006Z"
		DATE_ADD(second, n, ´2017-01-02T03:04+01:00´) => "2017-01-02T03:04:07+01:00"
		DATE_ADD(year, 1, day) => "2021-02-28"
		DATE_ADD(month, 1, ´2020-01-31´) => "2020-02-29"
		DATE_ADD(day, 9223372036854775807, day) => !IllegalSqlFunctionArgument
		DATE_ADD(year, -2020, day) => !IllegalSqlFunctionArgument
		DATE_ADD(day, 1.5, day) => !IncorrectSqlFunctionArgumentType
		DATE_DIFF(year, ´2010-01-01T´, ´2011-01-01T´) => 1
		DATE_DIFF(year, day, ´2021-02-28´) => 0
		DATE_DIFF(month, ´2010T´, ´2010-05T´) => 4
		DATE_DIFF(month, ´2011T´, ´2010T´) => -12
		DATE_DIFF(day, ´2010-01-01T23:00´, ´2010-01-02T01:00´) => 0
		DATE_DIFF(hour, ´2010-01-01T00:00+02:00´, ´2010-01-01T00:00Z´) => 2
		DATE_DIFF(second, ´2010-01-01T00:00:00.9Z´, ´2010-01-01T00:00:02.1Z´) => 1
		DATE_DIFF(day, ´0001T´, ´9999T´) => 3651694
		EXTRACT(MONTH FROM ´2010T´) => 1
		EXTRACT(DAY FROM day) => 29
		EXTRACT(HOUR FROM ´2017-01-02T03:04:05+07:08´) => 3
		EXTRACT(SECOND FROM ´2017-01-02T03:04:05+07:08´) => 5
		EXTRACT(TIMEZONE_HOUR FROM ´2017-01-02T03:04:05-07:08´) => -7
		EXTRACT(TIMEZONE_MINUTE FROM ´2017-01-02T03:04:05+07:08´) => 8
		TO_STRING(´1969-07-20T20:18Z´, 'MMMM d, y h:m a') => "July 20, 1969 8:18 PM"
		TO_STRING(´1969-07-20T00:08Z´, 'MMM MMMMM M-d-yy hh:mm') => "Jul J 7-20-69 12:08"
		TO_STRING(´1969-07-20T20:18Z´, 'y-MM-dd''T''H:m:ssX x') => "1969-07-20T20:18:00Z +00"
		TO_STRING(´1969-07-20T20:18+08:00´, 'X XXXX XXXXX') => "+08 +0800 +08:00"
		TO_STRING(´1969-07-20T20:18:00.0123Z´, 'S SSS n') => "0 012 12300000"
		TO_STRING(day, 'Q') => !EvaluatorInvalidTimestampFormatPatternToken
		TO_STRING(day, 'ddd') => !EvaluatorInvalidTimestampFormatPatternSymbol
		TO_STRING(day, 'y''') => !EvaluatorUnterminatedTimestampFormatPatternToken`)
}

func TestStatementsOnCSV(t *testing.T) {
	const data = "id,Name,name,price,CAST, size\n9,a,x,1.50,c,1\n10,b,y,,d,2\n11,c,z,3.25\n"
	eachCase(t, `
		select * from s3object limit 1; => {"id":"9","Name":"a","name":"x","price":"1.50","CAST":"c"," size":"1"}
		SELECT s.*, 1 FROM S3Object s WHERE id = 11 => {"id":"11","Name":"c","name":"z","price":"3.25","_2":1}
		SELECT ID, s._1, S3Object_.x FROM S3Object s => !InvalidTableAlias
		SELECT ID, s._1, id + 1, id AS "a b", id c FROM S3Object AS s LIMIT 1 => {"ID":"9","_1":"9","_3":10,"a b":"9","c":"9"}
		SELECT S3Object."Name", "name" FROM S3Object[*] /* c */ LIMIT 1 -- d => {"Name":"a","name":"x"}
		SELECT s['CAST'], size FROM S3Object s LIMIT 1 => {"CAST":"c","size":"1"}
		SELECT id FROM S3Object id WHERE id.price > 2 => {"id":"11"}
		SELECT _9 FROM S3Object LIMIT 2 => {} | {}
		SELECT id FROM S3Object LIMIT 0 =>
		SELECT id FROM S3Object WHERE NULL =>
		SELECT name FROM S3Object => !AmbiguousFieldName
		SELECT "ID" FROM S3Object => !MissingHeaderName
		SELECT _0 FROM S3Object => !InvalidColumnIndex
		SELECT id[0] FROM S3Object => !InvalidKeyPath
		SELECT * FROM S3Object[*].a => !UnsupportedSqlStructure
		SELECT COUNT(*), COUNT(price), COUNT("CAST") FROM S3Object LIMIT 1 => {"_1":3,"_2":3,"_3":2}
		SELECT SUM(id), SUM(price), AVG(id), AVG(price) FROM S3Object => {"_1":30,"_2":4.75,"_3":10,"_4":2.375}
		SELECT MIN(id), MAX(id), MIN(price), MAX("name") FROM S3Object => {"_1":9,"_2":11,"_3":1.50,"_4":"z"}
		SELECT MAX(CAST(id AS STRING)), MIN(UPPER("name")) FROM S3Object => {"_1":"9","_2":"X"}
		SELECT AVG(CAST(id AS FLOAT)) / 4, SUM(id) / COUNT(*) + 1 AS n FROM S3Object => {"_1":2.5,"n":11}
		SELECT COUNT(*), SUM(id), AVG(id), MIN(id) FROM S3Object WHERE FALSE => {"_1":0,"_2":null,"_3":null,"_4":null}
		SELECT AVG(9223372036854775807) FROM S3Object => {"_1":9223372036854775807}
		SELECT SUM(9223372036854775807) FROM S3Object => !IntegerOverflow
		SELECT SUM("name") FROM S3Object => !CastFailed
		SELECT MAX(COALESCE("CAST", id)) FROM S3Object => !CastFailed`, func(expression, want string) {
		assert.Equal(t, want, outcome(t, csvRequest(expression, csv.UseHeader).toJSON(), data), expression)
	})
	assert.Equal(t, "!InvalidColumnIndex", outcome(t, csvRequest("SELECT id FROM S3Object", csv.IgnoreHeader), data))
	assert.Equal(t, "9", outcome(t, csvRequest("SELECT _1 FROM S3Object LIMIT 1", csv.IgnoreHeader), data))
	assert.Equal(t, "id", outcome(t, csvRequest("SELECT _1 FROM S3Object LIMIT 1", csv.NoHeader), data))
}

func TestBadSQLGetsItsCodeAndPosition(t *testing.T) {
	eachCase(t, `
		DELETE FROM S3Object => ParseExpectedKeyword 1
		SELECT FROM S3Object => ParseEmptySelect 8
		SELECT 1 => ParseSelectMissingFrom 9
		SELECT * FROM other => InvalidDataSource 15
		SELECT * FROM S3Object.a => InvalidKeyPath 15
		SELECT * FROM S3Object a, S3Object b => MultipleDataSourcesUnsupported 25
		SELECT * FROM S3Object a JOIN S3Object b => ParseMalformedJoin 26
		SELECT * FROM S3Object GROUP BY a => ParseExpectedIdentForGroupName 24
		SELECT * FROM S3Object ORDER BY a => ParseUnsupportedSyntax 24
		SELECT * FROM (SELECT 1) => ParseUnsupportedSelect 15
		SELECT * FROM S3Object WHERE => ParseExpectedExpression 29
		SELECT * FROM S3Object s t => ParseUnexpectedToken 26
		SELECT * FROM S3Object LIMIT 1 WHERE a => ParseUnExpectedKeyword 32
		SELECT * FROM S3Object LIMIT -1 => EvaluatorNegativeLimit 30
		SELECT * FROM S3Object LIMIT 1.5 => ParseExpectedNumber 30
		SELECT * FROM S3Object WHERE SUM(a) > 1 => UnsupportedSqlOperation 30
		SELECT SUM(MAX(a)) FROM S3Object => UnsupportedSqlOperation 12
		SELECT SUM(a), b FROM S3Object => UnsupportedSqlStructure 16
		SELECT DISTINCT a FROM S3Object => ParseUnsupportedSyntax 8
		SELECT *, a FROM S3Object => ParseAsteriskIsNotAloneInSelectList 8
		SELECT a[0].* FROM S3Object => ParseCannotMixSqbAndWildcardInSelectList 8
		SELECT a[*] FROM S3Object => ParseInvalidContextForWildcardInSelectList 8
		SELECT a[b] => ParseInvalidPathComponent 10
		SELECT s.CAST => ParseInvalidPathComponent 10
		SELECT a AS 1 => ParseExpectedIdentForAlias 13
		SELECT 'é' ? 1 => LexerInvalidChar 12
		SELECT 'a => LexerInvalidLiteral 8
		SELECT 1a => LexerInvalidLiteral 8
		SELECT a == 1 => LexerInvalidOperator 10
		SELECT ´a´ => LexerInvalidIONLiteral 8
		SELECT 1e9999999 => NumberFormatError 8
		SELECT (1 => ParseExpectedTokenType 10
		SELECT 1 + / 2 => ParseUnexpectedOperator 12
		SELECT a IN 1 => ParseExpectedLeftParenValueConstructor 13
		SELECT a BETWEEN 1 OR 2 => ParseExpectedKeyword 20
		SELECT CASE a END => ParseExpectedWhenClause 15
		SELECT CAST a => ParseExpectedLeftParenAfterCast 13
		SELECT CAST(a) => ParseCastArity 14
		SELECT CAST(a AS BLOB) => ParseExpectedTypeName 18
		SELECT CAST(a AS INT(1)) => ParseInvalidTypeParam 21
		SELECT SQRT(a) => UnsupportedFunction 8
		SELECT SUM(*) => ParseUnsupportedCallWithStar 12
		SELECT SUM(a, b) => ParseNonUnaryAgregateFunctionCall 8
		SELECT UPPER() => EvaluatorInvalidArguments 8
		SELECT UPPER(a => ParseExpectedRightParenBuiltinFunctionCall 15
		SELECT EXTRACT(week FROM a) => ParseExpectedDatePart 16
		SELECT DATE_ADD(day 1, a) => ParseExpectedArgumentDelimiter 21`, func(expression, want string) {
		code, column, _ := strings.Cut(want, " ")
		_, err := try(t, jsonRequest(expression), "")
		assert.ErrorContains(t, err, code+": At line 1, column "+column+":", expression)
	})
}

func TestSizeOfSQLIsBounded(t *testing.T) {
	const many = 20_000
	for _, tooDeep := range []string{
		strings.Repeat("(", many), strings.Repeat("NOT ", many), strings.Repeat("- ", many), strings.Repeat("[", many),
		strings.Repeat("1+", many), strings.Repeat("a.", many), strings.Repeat("a=", many), strings.Repeat("TRIM(", many),
		strings.Repeat("CASE ", many), "a" + strings.Repeat(" IS NULL", many),
	} {
		assert.Equal(t, "!MaxOperatorsExceeded", outcome(t, jsonRequest("SELECT "+tooDeep+" a FROM S3Object"), ""))
	}
	deep := strings.Repeat("(", sql.MaxDepth-2) + "a" + strings.Repeat(")", sql.MaxDepth-2)
	for _, long := range []string{
		deep + "=2", strings.Repeat("a=1 OR ", many) + "a=2", "a IN (" + strings.Repeat("1,", many) + "2)",
	} {
		require.Equal(t, `{"_1":1}`, outcome(t, jsonRequest(countAll+" WHERE "+long), `{"a":2}`))
	}
	wide := `{"a":"` + strings.Repeat("x", 600_000) + `"}`
	assert.Equal(t, "!OverMaxRecordSize", outcome(t, jsonRequest("SELECT a, a FROM S3Object"), wide))
	assert.Equal(t, "!OverMaxRecordSize", outcome(t, jsonRequest(countAll+" WHERE a = a"+strings.Repeat("||a", 20)), wide))
}

func FuzzSQL(f *testing.F) {
	for _, seed := range []string{
		"SELECT s.a[1].b, t || 'x', -n % 2.5 FROM S3Object[*] s WHERE n BETWEEN 1 AND 1e3 OR t NOT LIKE '_!%' ESCAPE '!'",
		"SELECT SUM(n) / COUNT(*), MAX(CAST(n AS DECIMAL(1, 2))), AVG(n * 1.0) FROM S3Object WHERE n IN a LIMIT 1",
		"SELECT CASE n WHEN 1 THEN TRIM(LEADING 'a' FROM t) ELSE SUBSTRING(t FROM -1 FOR n) END x FROM S3Object",
		"SELECT TO_STRING(DATE_ADD(month, n, `2020-01-31T10:00+01:00`), 'y MMM d h a SS X'), [t, NULL] FROM S3Object",
		`SELECT _1.*, TO_TIMESTAMP('1 2', 'y M'), EXTRACT(YEAR FROM UTCNOW()) FROM S3Object[*].a[*] WHERE "b" IS NULL`,
	} {
		f.Add(seed)
	}
	const data = `{"n":3,"t":"aé%","a":[1,{"b":null}]} {"n":-1.5e2,"t":""} [7]`
	f.Fuzz(func(t *testing.T, expression string) {
		if got := outcome(t, jsonRequest(strings.ToValidUTF8(expression, "")), data); !strings.HasPrefix(got, "!") {
			requireJSONLines(t, got)
		}
	})
}
