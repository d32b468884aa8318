// Package fault has the errors that a query or its object is to blame for, under AWS's codes.
//
// Clients act on the codes, so they never change. An error that is not from here is the node's.
package fault

import "fmt"

// Code is an error code of S3 Select.
type Code string

// Faults of the request.
const (
	ExpressionTooLong           Code = "ExpressionTooLong"
	EmptyRequestBody            Code = "EmptyRequestBody"
	InvalidCompressionFormat    Code = "InvalidCompressionFormat"
	InvalidExpressionType       Code = "InvalidExpressionType"
	InvalidFileHeaderInfo       Code = "InvalidFileHeaderInfo"
	InvalidJSONType             Code = "InvalidJsonType"
	InvalidQuoteFields          Code = "InvalidQuoteFields"
	InvalidRequestParameter     Code = "InvalidRequestParameter"
	InvalidScanRange            Code = "InvalidScanRange"
	MissingRequiredParameter    Code = "MissingRequiredParameter"
	ObjectSerializationConflict Code = "ObjectSerializationConflict"
	SlowDown                    Code = "SlowDown"
	UnsupportedRangeHeader      Code = "UnsupportedRangeHeader"
	UnsupportedScanRangeInput   Code = "UnsupportedScanRangeInput"
)

// Faults in the text of the SQL.
const (
	LexerInvalidChar       Code = "LexerInvalidChar"
	LexerInvalidIONLiteral Code = "LexerInvalidIONLiteral"
	LexerInvalidLiteral    Code = "LexerInvalidLiteral"
	LexerInvalidOperator   Code = "LexerInvalidOperator"

	AsteriskNotAlone        Code = "ParseAsteriskIsNotAloneInSelectList"
	BracketsWithWildcard    Code = "ParseCannotMixSqbAndWildcardInSelectList"
	CallWithStar            Code = "ParseUnsupportedCallWithStar"
	CastArity               Code = "ParseCastArity"
	EmptySelect             Code = "ParseEmptySelect"
	ExpectedAlias           Code = "ParseExpectedIdentForAlias"
	ExpectedCallLeftParen   Code = "ParseExpectedLeftParenBuiltinFunctionCall"
	ExpectedCallRightParen  Code = "ParseExpectedRightParenBuiltinFunctionCall"
	ExpectedCastLeftParen   Code = "ParseExpectedLeftParenAfterCast"
	ExpectedDatePart        Code = "ParseExpectedDatePart"
	ExpectedDelimiter       Code = "ParseExpectedArgumentDelimiter"
	ExpectedExpression      Code = "ParseExpectedExpression"
	ExpectedKeyword         Code = "ParseExpectedKeyword"
	ExpectedListLeftParen   Code = "ParseExpectedLeftParenValueConstructor"
	ExpectedNumber          Code = "ParseExpectedNumber"
	ExpectedToken           Code = "ParseExpectedTokenType"
	ExpectedTypeName        Code = "ParseExpectedTypeName"
	ExpectedWhen            Code = "ParseExpectedWhenClause"
	GroupBy                 Code = "ParseExpectedIdentForGroupName"
	InvalidPathComponent    Code = "ParseInvalidPathComponent"
	InvalidTypeParam        Code = "ParseInvalidTypeParam"
	Join                    Code = "ParseMalformedJoin"
	MisplacedWildcard       Code = "ParseInvalidContextForWildcardInSelectList"
	MissingFrom             Code = "ParseSelectMissingFrom"
	NonUnaryAggregate       Code = "ParseNonUnaryAgregateFunctionCall" // as AWS spells it
	UnexpectedKeyword       Code = "ParseUnExpectedKeyword"
	UnexpectedOperator      Code = "ParseUnexpectedOperator"
	UnexpectedToken         Code = "ParseUnexpectedToken"
	UnsupportedSelect       Code = "ParseUnsupportedSelect"
	UnsupportedSyntax       Code = "ParseUnsupportedSyntax"
	InvalidArguments        Code = "EvaluatorInvalidArguments"
	InvalidDataSource       Code = "InvalidDataSource"
	InvalidKeyPath          Code = "InvalidKeyPath"
	MaxOperatorsExceeded    Code = "MaxOperatorsExceeded"
	MultipleDataSources     Code = "MultipleDataSourcesUnsupported"
	NegativeLimit           Code = "EvaluatorNegativeLimit"
	UnsupportedFunction     Code = "UnsupportedFunction"
	UnsupportedSQLOperation Code = "UnsupportedSqlOperation"
	UnsupportedSQLStructure Code = "UnsupportedSqlStructure"
)

// Faults that show when the SQL meets the data.
const (
	AmbiguousFieldName Code = "AmbiguousFieldName"
	CannotEvaluate     Code = "ExternalEvalException"
	CastFailed         Code = "CastFailed"
	IllegalArgument    Code = "IllegalSqlFunctionArgument"
	IncorrectArgument  Code = "IncorrectSqlFunctionArgumentType"
	IntegerOverflow    Code = "IntegerOverflow"
	InvalidCast        Code = "InvalidCast"
	InvalidColumnIndex Code = "InvalidColumnIndex"
	InvalidDataType    Code = "InvalidDataType"
	InvalidTableAlias  Code = "InvalidTableAlias"
	LikeInvalidEscape  Code = "EvaluatorLikePatternInvalidEscapeSequence"
	LikeInvalidInputs  Code = "LikeInvalidInputs"
	MissingHeaderName  Code = "MissingHeaderName"
	NumberFormatError  Code = "NumberFormatError"
	ValueParseFailure  Code = "ValueParseFailure"

	PatternClockMismatch   Code = "EvaluatorTimestampFormatPatternHourClockAmPmMismatch"
	PatternDuplicateFields Code = "EvaluatorTimestampFormatPatternDuplicateFields"
	PatternInvalid         Code = "EvaluatorInvalidTimestampFormatPattern"
	PatternInvalidSymbol   Code = "EvaluatorInvalidTimestampFormatPatternSymbol"
	PatternInvalidToken    Code = "EvaluatorInvalidTimestampFormatPatternToken"
	PatternNotForParsing   Code = "EvaluatorInvalidTimestampFormatPatternSymbolForParsing"
	PatternUnterminated    Code = "EvaluatorUnterminatedTimestampFormatPatternToken"
)

// Faults of the object.
const (
	CSVEscapingRecordDelimiter Code = "CSVEscapingRecordDelimiter"
	CSVParsingError            Code = "CSVParsingError"
	CSVUnescapedQuote          Code = "CSVUnescapedQuote"
	InvalidTextEncoding        Code = "InvalidTextEncoding"
	JSONParsingError           Code = "JSONParsingError"
	OverMaxParquetBlockSize    Code = "OverMaxParquetBlockSize"
	OverMaxRecordSize          Code = "OverMaxRecordSize"
	ParquetParsingError        Code = "ParquetParsingError"
	ParquetUnsupportedCodec    Code = "ParquetUnsupportedCompressionCodec"
	TruncatedInput             Code = "TruncatedInput"
	UnsupportedParquetType     Code = "UnsupportedParquetType"
)

// Error is a fault as the client is told of it.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Message }

// Errorf makes an Error. The message is a sentence.
func (c Code) Errorf(format string, args ...any) error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}

// Position is a place in the SQL. Both count from 1, and columns are characters.
type Position struct{ Line, Column int32 }

// At is Errorf for a fault that has a place in the SQL.
func (c Code) At(p Position, format string, args ...any) error {
	return c.Errorf("At line %d, column %d: %s", p.Line, p.Column, fmt.Sprintf(format, args...))
}
