<?xml version="1.0" encoding="UTF-8"?>
<survey-state version="3" hole="DD-010" operator="" company="" mode="bore" simulated="true" depth-tracking="true" initial-depth="30.48" depth-interval="9.144" direction="in" repeating="false" cancelled="false" report-behind="false" units="ft" revision="af3b0c4a-63" reports="740CCF1F B078324C 2730DB47 D8C64D2F 22431143 D228B66A 9F4D9207 F43C28EF 5D8625F7 1E4CE0CE C396B54E 5F8B72E9 3BF4CCFD" frames-crc32="961F1B23">
  <limits dip-tolerance="10.0" field-alarm="true" field="58.45610055871813" field-tolerance="1.0" field-dip="-65.76453546797143" field-dip-tolerance="1.5" azimuth-tolerance="10.0" min-temp="-20.0" max-temp="70.0" movement-alarm="true" gravity-tolerance="0.01" radio-depth="25.0"/>
  <given-limits dip-tolerance="10.0" field-alarm="false" field="58.0" field-tolerance="5.0" field-dip-tolerance="1.5" azimuth-tolerance="10.0" min-temp="-20.0" max-temp="70.0" movement-alarm="true" gravity-tolerance="0.01" radio-depth="25.0"/>
  <site latitude="-31.9" longitude="115.8" elevation="0.0" convergence="0.0"/>
  <run probe="02:00:00:00:00:01" device="02:00:00:00:00:01" serial="1798181540" started="2026-12-25T06:52:20.794589+00:00" shot-interval="2" max-shots="20000" phase="done" stop-count="1533" idle-count="1533" start-lag="0.0" trouble="">
    <stopwatch elapsed="3076.000015735626" skew="2.384185791015625e-07" bridged="false" stretch="1" boots="simulated-0,">
      <last time="2026-12-25T07:43:36.794605+00:00" steady="1870.0000138282776" boot="simulated-1"/>
    </stopwatch>
    <sighting before="0.0" after="0.0" count="1" skew="0.0"/>
    <sighting before="3075.0000047683716" after="3075.0000047683716" count="1532" skew="2.384185791015625e-07" stretch="1"/>
    <sighting before="3075.9000146389008" after="3075.9000146389008" count="1532" skew="-7.152557373046875e-07" stretch="1"/>
    <sighting before="3076.000015735626" after="3076.000015735626" count="1533" skew="2.384185791015625e-07" stretch="1"/>
    <probe-calibration probe-id="02:00:00:00:00:01">
      <sensor type="accelerometer">
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
          <matrix-element row="0" column="0" value="0.004147010304777432"/>
          <matrix-element row="1" column="0" value="0.0098594177220139"/>
          <matrix-element row="2" column="0" value="0.0039652449142006455"/>
        </matrix>
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
          <matrix-element row="0" column="0" value="-0.0001303157231604361"/>
          <matrix-element row="1" column="0" value="9.053558666731178e-05"/>
          <matrix-element row="2" column="0" value="4.463745723640113e-05"/>
        </matrix>
        <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
          <matrix-element row="0" column="0" value="0.9946304676463972"/>
          <matrix-element row="0" column="1" value="0.005811181041963531"/>
          <matrix-element row="0" column="2" value="0.0036457239618607573"/>
          <matrix-element row="1" column="0" value="0.00294132496655526"/>
          <matrix-element row="1" column="1" value="1.000284222413158"/>
          <matrix-element row="1" column="2" value="0.005467129866124469"/>
          <matrix-element row="2" column="0" value="-0.007364540870016669"/>
          <matrix-element row="2" column="1" value="-0.0016290994799305278"/>
          <matrix-element row="2" column="2" value="0.9951788068732003"/>
        </matrix>
        <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
          <matrix-element row="0" column="0" value="0.0011976924252692551"/>
          <matrix-element row="0" column="1" value="0"/>
          <matrix-element row="0" column="2" value="0"/>
          <matrix-element row="1" column="0" value="0"/>
          <matrix-element row="1" column="1" value="7.944421496331799e-05"/>
          <matrix-element row="1" column="2" value="0"/>
          <matrix-element row="2" column="0" value="0"/>
          <matrix-element row="2" column="1" value="0"/>
          <matrix-element row="2" column="2" value="-0.0005849135019301773"/>
        </matrix>
      </sensor>
      <sensor type="magnetometer">
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
          <matrix-element row="0" column="0" value="-0.31276338494273687"/>
          <matrix-element row="1" column="0" value="-0.10287689624754828"/>
          <matrix-element row="2" column="0" value="0.0032568722073374034"/>
        </matrix>
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
          <matrix-element row="0" column="0" value="-0.0008268087158981112"/>
          <matrix-element row="1" column="0" value="0.0038821914431946217"/>
          <matrix-element row="2" column="0" value="0.003020172945917383"/>
        </matrix>
        <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
          <matrix-element row="0" column="0" value="0.9157767504206806"/>
          <matrix-element row="0" column="1" value="-0.037780264919353455"/>
          <matrix-element row="0" column="2" value="-0.003495441841103239"/>
          <matrix-element row="1" column="0" value="-0.00844380823152707"/>
          <matrix-element row="1" column="1" value="0.9742728599499721"/>
          <matrix-element row="1" column="2" value="0.004346438620451272"/>
          <matrix-element row="2" column="0" value="0.04235677510102097"/>
          <matrix-element row="2" column="1" value="-0.022240415253845628"/>
          <matrix-element row="2" column="2" value="0.96244789985746"/>
        </matrix>
        <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
          <matrix-element row="0" column="0" value="4.0855432149846607e-07"/>
          <matrix-element row="0" column="1" value="0"/>
          <matrix-element row="0" column="2" value="0"/>
          <matrix-element row="1" column="0" value="0"/>
          <matrix-element row="1" column="1" value="1.2934059924036936e-07"/>
          <matrix-element row="1" column="2" value="0"/>
          <matrix-element row="2" column="0" value="0"/>
          <matrix-element row="2" column="1" value="0"/>
          <matrix-element row="2" column="2" value="1.3261267447525233e-07"/>
        </matrix>
      </sensor>
      <suntech-calibration version="1" timestamp="2025-01-01T00:00:00+00:00">
        <temperature-line constant="30" slope="1"/>
        <roll-zero degrees="0" radians="0"/>
      </suntech-calibration>
    </probe-calibration>
  </run>
  <measurement number="1" run="0" depth="30.48" direction="in" time="2026-12-25T06:52:20.794589+00:00" pressed="0.0" skew="0.0" held="true" shot="2" picked="false" doubt="out-of-step" frame="030002F5803985E65BF2E2FF1AFC004110FFDCD9" missing="" fetched="030002F5803985E65BF2E2FF1AFC004110FFDCD9 030001F5803981E657F2DFFF1B0700410AFFDCD6 030003F58037F6E93ADE99FF1D6F004602003B45 030004F5803B250B1108DFFF2025FF9979FFE57E"/>
  <measurement number="2" run="0" depth="39.624" direction="in" time="2026-12-25T07:02:23.794590+00:00" pressed="603.0000009536743" skew="0.0" held="true" shot="303" picked="false" doubt="out-of-step" frame="03012FF5C03911F8F81C4AFF159AFFC12CFFD40D" missing="" fetched="03012FF5C03911F8F81C4AFF159AFFC12CFFD40D 03010FF5803E1D035C055CFF1B55002078005881 030110F5803E3F012B0042FF433F00564900802C 030111F58034FC2D580628FF2F9FFF8413003865 030112F5802D56130D0E82FF2915FF849A00142B 030113F58031172C9712A5FF743FFF39F000046F 030114F5801B00D02C1734FF2535005CFEFFE6E9 030115F5802F2927E50BBAFF0F32FFCC83002984 030116F58056A0020D0A97FF253A0027AEFFA7DC 030117F5403CA2DC8026D9FF619F00AB27FFF636 030118F5803C62E45A0665FF167DFFD482FFC371 030119F580418DEE43F514FF14BE003B92FFFC96 03011AF5803D6ECE1B1EABFF590600A206002900 03011BF5801A391EC9237CFF183DFFB419FFD8EB 03011CF58030031342F4FEFF3AADFF73B8003675 03011DF580248527C7E15EFF6FCBFF86F6009C08 03011EF58038ADD2BEE85FFF2141000E05006CE1 03011FF5804170EF0FF64AFF1992000208FFB4FB 030120F58039FC0F96E566FF0EBAFFFADDFFD717 030121F580467701BBEA53FF48CAFF87A7007344 030122F5802898E60E2C91FF35CC000928FF81E1 030123F58036B00414F8AFFF257DFFCBCCFFA2C6 030124F5802333EEEBEAA8FF332C003FD600773E 030125F54036BD0CCD2B01FFA136FFA55AFF3AC2 030126F5802FEE0A3E23FDFF0D2AFFF609FFDE2A 030127F580256DEB471DC5FFA83B00A83EFF7ECE 030128F5803B1A027BFB66FF2516005CAF002EA8 030129F5804B9018E4F28AFF1961FFC486FFC41F 03012AF5803D7A19BAFD75FF1C2700312DFFC577 03012BF5804687E96A0500FF611300AB8F000212 03012CF580320DF9AAEF35FF81130097740085E5 03012DF58038EADED1197BFF46B1009023002439 03012EF5805183173D05B1FF0F97FFFF51FFD44D 030130F5C03911F8FB1C4AFF15B0FFC122FFD400 030131F5803BB4E4B71977FF0D5D000637FFE0CA 030132F5C0368B0F11E9BCFF090CFFF7AC00033F" excluded="The rods moved"/>
  <measurement number="3" run="0" depth="48.768" direction="in" time="2026-12-25T07:12:26.794591+00:00" pressed="1206.0000019073486" skew="0.0" stretch="1" held="true" shot="605" picked="false" doubt="out-of-step" frame="03025DF5C038E116F1EF47FF19020007DD005BA9" missing="" fetched="030257F580337401D616A2FF09DBFFE1A2000C01 030253F5C0243C26D4119DFF751CFF5C91007332 030254F5C02A593075F87CFF4101FF6443FFFB37 030255F5802F870447D9F0FF4A97FFBB5B009A29 030256F5C03660E15CFA9DFF7512008C78008799 030258F5803283FF1A2BB5FF2E15FF98BAFFB6DC 030259F5C030AFF569E0B1FF2E87007121001DD0 03025AF5C033E4F299F3B9FF127D003091FFF0F2 03025BF5C0435CFD06ED56FF5910007209008477 03025CF5C02E1F070D00D8FF3155FF77D1FFFBFE 03025DF5C038E116F1EF47FF19020007DD005BA9 03025EF60034BFF3A1F13CFF3592FFE2DE008D97 03025FF60029C1FFB825DFFF693F003626FF5679 030260F6003E5B0D5FF52FFF1624FFB0C6FFEA2E 030261F60042FFFE3806F6FF20DC0048DB00441C 030262F600281E2B83FCE2FF72A7FF4771004729 030263F6003DBC0B2EEC9FFF1E81FFF9F800699E 030264F60035FCD297356BFF1BD50038F1FFCE30 030265F600310B0026FBEBFF1DE6003B19004B32 030266F60039E804F508B5FF1831FFBCD4004215 030267F6003A3C10DA0BA9FF0EFEFFED90003D01 030268F60036DD0F69EB00FF5019FF75CF0068B2 030269F60035AA10E9F3EDFF0FC10026E4FFF35E 03026AF5C040B119262E92FF8A59FFA0E2FF48B8 03026BF5C0325CE228DDF5FF7EBE00B0E9005893 03026CF5C05344FEBE091DFF2348FF9944FFD6A2 03026DF6003C48031F1784FF12ECFFB534FFFBFF 03026EF5C03DF42069D850FF2A17FF8430FFF043 03026FF5C03EBDEFAFF580FF2977FFBE46FFA173 030270F600272216FE2C66FF7B6D001429FF4040 030271F60049AAF110F296FF1B4CFFAB4F0036FF 030272F600350802C1DD04FF7515FF6F05008A2B 030273F5C02BD21DD13107FF20B9FFD09FFFAA95 030274F5C02A73040FF1A3FF135B00286E0036D7 030275F60013830FDEC818FF7D4CFF6AEE008C5F 030276F60030DE07B008E6FF2213FFAE5F005138 030277F600323CDDAC0A75FF7D1200BA74003906 030278F5C03405F330E0ADFF1FC9FF9E20003255"/>
  <measurement number="4" run="0" depth="60.96" direction="in" time="2026-12-25T07:23:29.794592+00:00" pressed="1869.000002861023" skew="0.0" stretch="1" held="true" shot="931" picked="false" doubt="out-of-step" frame="0303A3F60038E4F9EAE331FF1BAC004AF0002604" missing="" fetched="0303A2F64038E9F9E8E32FFF1BA0004AF80025FE 03039FF60024C32FE20B26FF234AFF8E67001378 0303A0F60036C505A2253EFF30EAFF7A15FFEEDB 0303A1F6003F5AF66A17DBFF751A004B6CFF55F9 0303A3F60038E4F9EAE331FF1BAC004AF0002604 0303A4F6403549D18AF9ECFF0B370014E6000FE0 0303A5F6403E4F05A4E5CCFF363F007DF9000CB3 0303A6F6403E9BFCFEF1AAFF6D7DFFD9FA00C0A8 0303A7F6403500E5820BF4FF0D8700170C0027D0 0303A8F6403BC7F5B40E04FF1E2BFF989200140B 0303A9F6404009FE3E1D04FF1DB00053E8000C4D 0303AAF640230701CBDF09FF6A7700143300C093 0303ABF6404185F8DF14B2FF294E0069DE00119E 0303ACF60022D3D6AE12FEFFC2D100DE0D00213A 0303ADF6403B92F957146AFF2217005319FFDE2A 0303AEF6404B200642FE68FF2054000C80006B3B 0303AFF64048B1FA92F174FF240EFFB1D60059DF 0303B0F6403D55161FFDC3FF4629FF6771003914 0303B1F64046501BD705E6FF1357001FE1003F0F 0303B2F640495DE4E8FD5DFF223C003BD5FFBD53 0303B3F64049510668EF89FF3C73FF70BD0033D7 0303B4F6003B85F4020944FF196DFFA543FFF1FA 0303B5F6404418E403ED4DFF4125007CD8004BF9 0303B6F6403007FFFB10BBFF531A002621FF6569 0303B7F6402CE426B2EADAFF6F6EFF3E58001972 0303B8F6403892F5C4FCA5FF24EAFFCACC006BE0 0303B9F640406400680CDEFF4B04FFB9EEFF723A 0303BAF6403B251C1B099BFF108C00278AFFEE43 0303BBF600409F1DA405E5FF16F7002811FFCE7F 0303BCF6002D691AEE0BEBFF9087FF2C1C0010F2 0303BDF64046B314040CE3FF367DFF734FFFEA16 0303BEF64018CF1AABE947FFA978FF4734007B76 0303BFF6402A41DA9C0D2FFF0AC0FFFC64FFEEC1 0303C0F6002D6BE9EBFF3FFF340A00623D0057BC 0303C1F64038FCE92BF2D9FF2226FFF30B0070D3 0303C2F6403158D5840128FF1412003198FFE717 0303C3F6401EC0360BFB71FF4C1DFF77F7006565"/>
  <measurement number="5" run="0" depth="70.104" direction="in" time="2026-12-25T07:33:32.794593+00:00" pressed="2472.0000038146973" skew="2.384185791015625e-07" stretch="1" held="true" shot="1232" picked="false" doubt="" frame="0304D0F68038641C0D077DFF1645FFC6010043B3" missing="" fetched="0304D0F68038641C0D077DFF1645FFC6010043B3 0304CDF6002D87D7AF0B23FF0EBA0024F3FFF9F7 0304CEF6402C72D727F3D5FF0C77FFCFFAFFFD5E 0304CFF6402F85F9C8FB0AFF20D200596F0017DB 0304D1F6803814123EF816FF0E160007C800361D 0304D2F68026BFDA4CEA14FF2A1700675CFFEBC1 0304D3F680398705C704ABFF1DCCFF991CFFFC0C 0304D4F64024F8153F043FFF31D8FF79CF0022C8 0304D5F6404EED17180D58FF1FF6FFD51200660B 0304D6F6403A2D170115ADFF3DDDFFE7FBFF764C 0304D7F68048FA008FF25EFF1C9D0051590010AE 0304D8F6803FD6F38FECB9FF396C006A8B0058BD 0304D9F680400CFFCBFFDFFF32840050EE00689E 0304DAF640282DEEEBCD76FFBE060030EF00E130 0304DBF68034B81FA6F91CFF5495FF57F9003529 0304DCF6403BADF220FD16FF6859004ADEFF605A 0304DDF6803A1110FBF615FF1F86002819005EC1 0304DEF640266CC8ADED57FF35980078EDFFE99B 0304DFF6804B67223EDAD0FF4C9FFF6A08004F30 0304E0F6403E96FBA12064FF61AD007AB0FF8B9A 0304E1F6804AEADB2C0B94FF131E0037F2000DB5 0304E2F6802BA41DF32EBBFF7158FF7A6BFF7477 0304E3F6803CFEFA6BF35BFF3B4E006B92005B40 0304E4F6803AE2E918ED1CFF1E2EFFDA6E006444 0304E5F68043C113F50A18FF18D400480F001085 0304E6F640472BFA5703AEFF1DCEFF9C4300226F 0304E7F680333E0D28CDC4FF55F3FF76AF0071DD 0304E8F6803897E3CF0F89FF43BD008617003DF5 0304E9F680343EF517F33CFF0F9AFFFC42FFD3C2 0304EAF6802B12184D29B1FF7454FF5A6EFF962E 0304EBF6803FEDDCFDE53CFF2C07000B4A008076 0304ECF6804DD0EFA0FADBFF475F009023FFEC71 0304EDF64041EFFB0A12F3FF38C2007C61FFE566 0304EEF68044A70C3C0599FF2366FF8FC1FFF0BF 0304EFF680495300BE028CFF2349FFB6D5005C1D 0304F0F68026D2F6732818FFA33200696DFF48E0"/>
  <edit time="2026-12-25T07:43:36.794605+00:00">
    <change part="measurement" index="3" name="depth" before="57.912" after="60.96"/>
    <change part="measurement" index="4" name="depth" before="67.056" after="70.104"/>
  </edit>
  <edit time="2026-12-25T07:43:36.794605+00:00">
    <change part="measurement" index="1" name="excluded" before="" after="The rods moved"/>
  </edit>
  <edit time="2026-12-25T07:43:36.794605+00:00">
    <change part="survey" index="0" name="hole" before="DD-009" after="DD-010"/>
  </edit>
  <edit time="2026-12-25T07:43:36.794605+00:00">
    <change part="survey" index="0" name="site">
      <after latitude="-31.9" longitude="115.8" elevation="0.0" convergence="0.0"/>
    </change>
    <change part="survey" index="0" name="limits">
      <before dip-tolerance="10.0" field-alarm="false" field="58.0" field-tolerance="5.0" field-dip-tolerance="1.5" azimuth-tolerance="10.0" min-temp="-20.0" max-temp="70.0" movement-alarm="true" gravity-tolerance="0.01" radio-depth="25.0"/>
      <after dip-tolerance="10.0" field-alarm="true" field="58.45610055871813" field-tolerance="1.0" field-dip="-65.76453546797143" field-dip-tolerance="1.5" azimuth-tolerance="10.0" min-temp="-20.0" max-temp="70.0" movement-alarm="true" gravity-tolerance="0.01" radio-depth="25.0"/>
    </change>
    <change part="survey" index="0" name="given_limits">
      <after dip-tolerance="10.0" field-alarm="false" field="58.0" field-tolerance="5.0" field-dip-tolerance="1.5" azimuth-tolerance="10.0" min-temp="-20.0" max-temp="70.0" movement-alarm="true" gravity-tolerance="0.01" radio-depth="25.0"/>
    </change>
  </edit>
  <edit time="2026-12-25T07:43:36.794605+00:00" undone="2026-12-25T07:43:36.794605+00:00">
    <change part="measurement" index="0" name="shot" before="2" after="1"/>
    <change part="measurement" index="0" name="frame" before="030002F5803985E65BF2E2FF1AFC004110FFDCD9" after="030001F5803981E657F2DFFF1B0700410AFFDCD6"/>
    <change part="measurement" index="0" name="picked" before="false" after="true"/>
    <change part="measurement" index="0" name="doubt" before="out-of-step" after="picked-outside-hold"/>
  </edit>
  <edit time="2026-12-25T07:43:36.794605+00:00">
    <change part="run" index="0" name="calibration">
      <before>
        <probe-calibration probe-id="02:00:00:00:00:01">
          <sensor type="accelerometer">
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
              <matrix-element row="0" column="0" value="0.004147010304777432"/>
              <matrix-element row="1" column="0" value="0.0098594177220139"/>
              <matrix-element row="2" column="0" value="0.0039652449142006455"/>
            </matrix>
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
              <matrix-element row="0" column="0" value="-0.0001303157231604361"/>
              <matrix-element row="1" column="0" value="9.053558666731178e-05"/>
              <matrix-element row="2" column="0" value="4.463745723640113e-05"/>
            </matrix>
            <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
              <matrix-element row="0" column="0" value="0.9946304676463972"/>
              <matrix-element row="0" column="1" value="0.005811181041963531"/>
              <matrix-element row="0" column="2" value="0.0036457239618607573"/>
              <matrix-element row="1" column="0" value="0.00294132496655526"/>
              <matrix-element row="1" column="1" value="1.000284222413158"/>
              <matrix-element row="1" column="2" value="0.005467129866124469"/>
              <matrix-element row="2" column="0" value="-0.007364540870016669"/>
              <matrix-element row="2" column="1" value="-0.0016290994799305278"/>
              <matrix-element row="2" column="2" value="0.9951788068732003"/>
            </matrix>
            <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
              <matrix-element row="0" column="0" value="0.0011976924252692551"/>
              <matrix-element row="0" column="1" value="0"/>
              <matrix-element row="0" column="2" value="0"/>
              <matrix-element row="1" column="0" value="0"/>
              <matrix-element row="1" column="1" value="7.944421496331799e-05"/>
              <matrix-element row="1" column="2" value="0"/>
              <matrix-element row="2" column="0" value="0"/>
              <matrix-element row="2" column="1" value="0"/>
              <matrix-element row="2" column="2" value="-0.0005849135019301773"/>
            </matrix>
          </sensor>
          <sensor type="magnetometer">
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
              <matrix-element row="0" column="0" value="-0.31276338494273687"/>
              <matrix-element row="1" column="0" value="-0.10287689624754828"/>
              <matrix-element row="2" column="0" value="0.0032568722073374034"/>
            </matrix>
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
              <matrix-element row="0" column="0" value="-0.0008268087158981112"/>
              <matrix-element row="1" column="0" value="0.0038821914431946217"/>
              <matrix-element row="2" column="0" value="0.003020172945917383"/>
            </matrix>
            <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
              <matrix-element row="0" column="0" value="0.9157767504206806"/>
              <matrix-element row="0" column="1" value="-0.037780264919353455"/>
              <matrix-element row="0" column="2" value="-0.003495441841103239"/>
              <matrix-element row="1" column="0" value="-0.00844380823152707"/>
              <matrix-element row="1" column="1" value="0.9742728599499721"/>
              <matrix-element row="1" column="2" value="0.004346438620451272"/>
              <matrix-element row="2" column="0" value="0.04235677510102097"/>
              <matrix-element row="2" column="1" value="-0.022240415253845628"/>
              <matrix-element row="2" column="2" value="0.96244789985746"/>
            </matrix>
            <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
              <matrix-element row="0" column="0" value="4.0855432149846607e-07"/>
              <matrix-element row="0" column="1" value="0"/>
              <matrix-element row="0" column="2" value="0"/>
              <matrix-element row="1" column="0" value="0"/>
              <matrix-element row="1" column="1" value="1.2934059924036936e-07"/>
              <matrix-element row="1" column="2" value="0"/>
              <matrix-element row="2" column="0" value="0"/>
              <matrix-element row="2" column="1" value="0"/>
              <matrix-element row="2" column="2" value="1.3261267447525233e-07"/>
            </matrix>
          </sensor>
          <suntech-calibration version="1" timestamp="2025-01-01T00:00:00+00:00">
            <temperature-line constant="32.97198725662508" slope="0.967038496582887"/>
            <roll-zero degrees="0" radians="0"/>
          </suntech-calibration>
        </probe-calibration>
      </before>
      <after>
        <probe-calibration probe-id="02:00:00:00:00:01">
          <sensor type="accelerometer">
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
              <matrix-element row="0" column="0" value="0.004147010304777432"/>
              <matrix-element row="1" column="0" value="0.0098594177220139"/>
              <matrix-element row="2" column="0" value="0.0039652449142006455"/>
            </matrix>
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
              <matrix-element row="0" column="0" value="-0.0001303157231604361"/>
              <matrix-element row="1" column="0" value="9.053558666731178e-05"/>
              <matrix-element row="2" column="0" value="4.463745723640113e-05"/>
            </matrix>
            <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
              <matrix-element row="0" column="0" value="0.9946304676463972"/>
              <matrix-element row="0" column="1" value="0.005811181041963531"/>
              <matrix-element row="0" column="2" value="0.0036457239618607573"/>
              <matrix-element row="1" column="0" value="0.00294132496655526"/>
              <matrix-element row="1" column="1" value="1.000284222413158"/>
              <matrix-element row="1" column="2" value="0.005467129866124469"/>
              <matrix-element row="2" column="0" value="-0.007364540870016669"/>
              <matrix-element row="2" column="1" value="-0.0016290994799305278"/>
              <matrix-element row="2" column="2" value="0.9951788068732003"/>
            </matrix>
            <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
              <matrix-element row="0" column="0" value="0.0011976924252692551"/>
              <matrix-element row="0" column="1" value="0"/>
              <matrix-element row="0" column="2" value="0"/>
              <matrix-element row="1" column="0" value="0"/>
              <matrix-element row="1" column="1" value="7.944421496331799e-05"/>
              <matrix-element row="1" column="2" value="0"/>
              <matrix-element row="2" column="0" value="0"/>
              <matrix-element row="2" column="1" value="0"/>
              <matrix-element row="2" column="2" value="-0.0005849135019301773"/>
            </matrix>
          </sensor>
          <sensor type="magnetometer">
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
              <matrix-element row="0" column="0" value="-0.31276338494273687"/>
              <matrix-element row="1" column="0" value="-0.10287689624754828"/>
              <matrix-element row="2" column="0" value="0.0032568722073374034"/>
            </matrix>
            <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
              <matrix-element row="0" column="0" value="-0.0008268087158981112"/>
              <matrix-element row="1" column="0" value="0.0038821914431946217"/>
              <matrix-element row="2" column="0" value="0.003020172945917383"/>
            </matrix>
            <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
              <matrix-element row="0" column="0" value="0.9157767504206806"/>
              <matrix-element row="0" column="1" value="-0.037780264919353455"/>
              <matrix-element row="0" column="2" value="-0.003495441841103239"/>
              <matrix-element row="1" column="0" value="-0.00844380823152707"/>
              <matrix-element row="1" column="1" value="0.9742728599499721"/>
              <matrix-element row="1" column="2" value="0.004346438620451272"/>
              <matrix-element row="2" column="0" value="0.04235677510102097"/>
              <matrix-element row="2" column="1" value="-0.022240415253845628"/>
              <matrix-element row="2" column="2" value="0.96244789985746"/>
            </matrix>
            <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
              <matrix-element row="0" column="0" value="4.0855432149846607e-07"/>
              <matrix-element row="0" column="1" value="0"/>
              <matrix-element row="0" column="2" value="0"/>
              <matrix-element row="1" column="0" value="0"/>
              <matrix-element row="1" column="1" value="1.2934059924036936e-07"/>
              <matrix-element row="1" column="2" value="0"/>
              <matrix-element row="2" column="0" value="0"/>
              <matrix-element row="2" column="1" value="0"/>
              <matrix-element row="2" column="2" value="1.3261267447525233e-07"/>
            </matrix>
          </sensor>
          <suntech-calibration version="1" timestamp="2025-01-01T00:00:00+00:00">
            <temperature-line constant="30" slope="1"/>
            <roll-zero degrees="0" radians="0"/>
          </suntech-calibration>
        </probe-calibration>
      </after>
    </change>
  </edit>
</survey-state>
